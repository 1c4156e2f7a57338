/** The build and Jest both import an SQL file as its text. */
declare module '*.sql' {
  const text: string;
  export default text;
}
