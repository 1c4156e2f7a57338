/** Some of a list's rows. */
export class Page<Row extends object> {
  constructor(
    readonly rows: readonly Row[],
    readonly total: number,
  ) {}
}
