import type { Database, Statement } from 'node-sqlite3-wasm';

const MAX_STATEMENTS = 200;

export type Parameter = string | number | boolean | Uint8Array | null;

/** The driver would end a string at its first NUL, which would make two IDs one. */
const bindable = (value: Parameter) =>
  typeof value === 'string' ? value.toWellFormed().replaceAll('\0', '\ufffd') : value;

/** A database, with its statements prepared once. */
export class Connection {
  readonly #statements = new Map<string, Statement>();

  constructor(readonly database: Database) {}

  /** SQLite is loaded here, so that what only decodes or prints does not pay for it. */
  static async open(path: string): Promise<Connection> {
    const { default: sqlite } = await import('node-sqlite3-wasm');
    return new Connection(new sqlite.Database(path));
  }

  all<Row>(sql: string, ...values: Parameter[]): Row[] {
    return this.#use(sql, (statement) => statement.all(values.map(bindable)) as Row[]);
  }

  /** Row by row, for results that are too large to hold at once. */
  each<Row>(sql: string, values: Parameter[], visit: (row: Row) => void): void {
    this.#use(sql, (statement) => {
      for (const row of statement.iterate(values.map(bindable))) {
        visit(row as Row);
      }
    });
  }

  /** The first column of each row. */
  column<Type>(sql: string, ...values: Parameter[]): Type[] {
    return this.all<object>(sql, ...values).map((row) => Object.values(row)[0]);
  }

  /** @returns How many rows were changed. */
  run(sql: string, ...values: Parameter[]): number {
    return this.#use(sql, (statement) => statement.run(values.map(bindable)).changes);
  }

  transaction(work: () => void): void {
    this.run('BEGIN');
    try {
      work();
      this.run('COMMIT');
    } finally {
      if (this.database.inTransaction) {
        this.run('ROLLBACK');
      }
    }
  }

  close(): void {
    this.#forgetStatements();
    this.database.close();
  }

  #use<Result>(sql: string, work: (statement: Statement) => Result): Result {
    if (this.#statements.size >= MAX_STATEMENTS) {
      this.#forgetStatements();
    }
    const statement = this.#statements.get(sql) ?? this.database.prepare(sql);
    // Taken out while in use, and not put back after a failure, which its next use would repeat.
    this.#statements.delete(sql);
    try {
      const result = work(statement);
      this.#statements.set(sql, statement);
      return result;
    } catch (error) {
      try {
        statement.finalize();
      } catch {
        // `finalize` frees the statement, and then throws the same error again.
      }
      throw error;
    }
  }

  #forgetStatements(): void {
    for (const statement of this.#statements.values()) {
      statement.finalize();
    }
    this.#statements.clear();
  }
}
