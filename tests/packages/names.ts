/** The names of the packages of a version, for this processor. */
export function packageNames(version: string): { deb: string; rpm: string } {
  const full = `${version.replaceAll('-', '~')}-1`;
  const [debian, redHat] = process.arch === 'arm64' ? ['arm64', 'aarch64'] : ['amd64', 'x86_64'];
  return { deb: `ganglion_${full}_${debian}.deb`, rpm: `ganglion-${full}.${redHat}.rpm` };
}
