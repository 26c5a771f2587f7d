export function versionId(template: string, number: string | number): string {
  return `${template}/${number}`;
}

export function parseVersion(version: string): { template?: string; number: string } {
  const [, template, number = version] = version.match(/^(lt-\w+)\/(\d+)$/) ?? [];
  return { template, number };
}

/** Just the number, unless the template is not the pool's. */
export function versionName(version: string, current: string | undefined = version): string {
  const { template, number } = parseVersion(version);
  return template === parseVersion(current).template ? number : version;
}
