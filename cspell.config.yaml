language: en-GB
useGitignore: true
ignorePaths: [package-lock.json, LICENSE, k8s, tests/complement/results.jsonl]
overrides:
  # Code is full of names that no dictionary has.
  - filename: ['**/*.{js,ts,sql,json,jsonc,yaml,yml,toml,tpl,txt,sh,service}', 'deploy/packages/**']
    unknownWords: report-common-typos
    # Other people's names, a released migration, and the tests' misspelt settings.
    words: [ontext, datas, nmae, databse, exlude, pasword]
  - filename: '**/*.md'
    ignoreRegExpList: ['/```[^]*?```/g', '/`[^`\n]*`/g']
words:
  - apiserver
  - autovacuum
  - coturn
  - draupnir
  - fauxqs
  - hmac
  - homeserver
  - homeservers
  - ketesa
  - kubelet
  - kysely
  - libpq
  - libstdc
  - mautrix
  - nologin
  - ntfy
  - pkce
  - puppeting
  - starttls
  - sygnal
  - synadm
  - totp
  - tuwunel
  - unlogged
  - valkey
