name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:
  # Advisories also appear while nothing is pushed.
  schedule:
    - cron: '17 5 * * 1'

permissions:
  contents: read

concurrency:
  group: ${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

defaults:
  run:
    shell: bash

jobs:
  test:
    if: github.event_name != 'schedule'
    # .ci/tool takes Chromium from Debian, and Ubuntu has it only as a snap.
    runs-on: ubuntu-24.04
    container:
      image: node:24-bookworm
      options: --init
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: stable
          cache: false
      - run: apt-get update && apt-get install --yes --no-install-recommends python3-pip python3-venv
      # PostgreSQL does not run as root.
      - run: chown -R node . && runuser -u node -- env HOME=/home/node PATH="$PATH" .ci/run

  cluster:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-24.04
    timeout-minutes: 75
    env:
      HELM: helm
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # The test upgrades from the first release.
          fetch-depth: 0
      - uses: azure/setup-helm@v4
        with:
          version: v4.2.0
      - uses: helm/kind-action@v1
        with:
          cluster_name: kind
      - name: Install metrics-server and CloudNativePG
        run: |
          kubectl apply --filename https://github.com/kubernetes-sigs/metrics-server/releases/download/v0.9.0/components.yaml
          kubectl --namespace kube-system patch deployment metrics-server --type json \
            --patch '[{ "op": "add", "path": "/spec/template/spec/containers/0/args/-", "value": "--kubelet-insecure-tls" }]'
          kubectl apply --server-side \
            --filename https://github.com/cloudnative-pg/cloudnative-pg/releases/download/v1.30.2/cnpg-1.30.2.yaml
      - name: Build and load the images of this commit and of the first release
        run: |
          npm run release -- --no-packages
          docker build --file deploy/Dockerfile --tag ganglion:current release
          git worktree add "$RUNNER_TEMP/first" bcb2574
          cd "$RUNNER_TEMP/first"
          npm run release
          docker build --file deploy/Dockerfile --tag ganglion:bcb2574 release
          kind load docker-image ganglion:current ganglion:bcb2574
      - run: kubectl wait --for=condition=Available --timeout=5m deployment --all --all-namespaces
      - run: IMAGE=ganglion:current npm run test:cluster

  packages:
    if: github.event_name != 'schedule'
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: npm run test:packages
      - if: github.ref_type == 'tag'
        uses: actions/upload-artifact@v4
        with:
          name: packages-${{ matrix.runner }}
          path: release-packages/
          if-no-files-found: error

  audit:
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: npm audit --omit=dev --audit-level=moderate
      - run: npm audit --audit-level=critical

  image:
    if: github.ref_type == 'tag'
    needs: [test, cluster, packages, audit]
    strategy:
      matrix:
        include:
          - { runner: ubuntu-24.04, arch: amd64 }
          - { runner: ubuntu-24.04-arm, arch: arm64 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check that the tag, the package and the chart have one version
        run: |
          version=${GITHUB_REF_NAME#v}
          test "$(jq --raw-output .version package.json)" = "$version"
          grep --fixed-strings --line-regexp "version: $version" deploy/helm/ganglion/Chart.yaml
          grep --fixed-strings --line-regexp "appVersion: $version" deploy/helm/ganglion/Chart.yaml
      - run: npm run release -- --no-packages
      - name: Build, try and push the image
        env:
          ARCH: ${{ matrix.arch }}
          TOKEN: ${{ github.token }}
        run: |
          image=ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}-$ARCH
          docker build --file deploy/Dockerfile --tag "$image" \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" release
          docker run --rm "$image" config check
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          docker push "$image"

  publish:
    needs: image
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
      packages: write
    env:
      GH_TOKEN: ${{ github.token }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with: { pattern: packages-*, merge-multiple: true, path: release-packages }
      - name: Join the images under one tag, and publish a chart that names it
        run: |
          version=${GITHUB_REF_NAME#v}
          image=ghcr.io/${GITHUB_REPOSITORY,,}
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker buildx imagetools create --tag "$image:$version" "$image:$version-"{amd64,arm64}

          values=deploy/helm/ganglion/values.yaml
          sed --in-place "s|^  repository: ganglion$|  repository: $image|" "$values"
          grep --fixed-strings "repository: $image" "$values"
          helm package deploy/helm/ganglion --destination "$RUNNER_TEMP"
          chart=$RUNNER_TEMP/ganglion-$version.tgz
          helm registry login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          helm push "$chart" "oci://ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/charts"
          gh release create "$GITHUB_REF_NAME" "$chart" release-packages/* --verify-tag --generate-notes
