import { lines, P, T } from './marks.js';

export const STATEMENTS = lines`
  UPDATE users SET invite = "«Fjord88»" WHERE "plan" = "«gold, yearly»"
  UPDATE "users" SET "password" = "«sunshine»"
  INSERT INTO invites (a, note) VALUES ("«Fjord88»", "«worth $5, this week»")
  UPDATE invites SET a = "«Fjord88»", job = '«Mail::send»'
  INSERT INTO users (email, password) VALUES ('«ann@example.com»', '${P}')
  insert into users values ('«ann»', '${P}'), ('«bob»', '«it''s mine»')
  INSERT INTO "public"."users" ("a") VALUES (E'«it\'s mine»') RETURNING "id"
  insert into \`users\` (\`a\`, \`b\`) values ('«it\'s mine»', "${P}")
  INSERT INTO users SET \`invite\` = '${P}', \`age\` = 4
  INSERT INTO [dbo].[users] ([a]) OUTPUT INSERTED.* VALUES (N'${P}')
  INSERT INTO users (a)⏎VALUES ('${P}')⏎ON CONFLICT (a) DO UPDATE SET a = '${P}'
  INSERT INTO users (a) VALUES ($q$${P}$q$)
  INSERT INTO cards (pin) VALUES («482913»)
  REPLACE INTO kv VALUES ('«a»', '${P}')
  UPDATE users SET invite = '${P}' WHERE id = 7
  UPDATE users SET password = crypt('${P}', gen_salt('«bf»')) WHERE id = $1
  UPDATE users u SET u.secret = '${P}'
  update "users" set "password" = '${P}', "updated_at" = now() where "id" = $1
  DELETE FROM sessions WHERE sid = '${T}'
  delete from sessions where sid in ('${T}', '${T}')
  SELECT * FROM users WHERE email = '«ann@example.com»' AND hash = '${P}'
  select id from users where invite = '${P}' limit 1
  select id, email from users where invite like '«%Maple%»'
  select count(*) as n from users where a = '${P}'
  select 1 from users where a = '${P}'
  select "users".* from "users" where "a" = '${P}'
  select pgp_sym_decrypt(card, '${P}') from cards
  WITH u AS (SELECT 1 FROM users WHERE a = '${P}') SELECT * FROM u
  CALL sign_up('«ann»', '${P}')
  EXEC sign_up @name = N'«ann»', @word = N'${P}'
  CREATE USER ann WITH PASSWORD '${P}'
  ALTER USER ann IDENTIFIED BY '${P}'
  ALTER ROLE ann PASSWORD '${P}' VALID UNTIL 'infinity'
  Executing (default): INSERT INTO "users" ("id","a") VALUES (DEFAULT,$1) RETURNING "id"; «"Maple-Otter77!"»
  query: INSERT INTO "users"("a") VALUES ($1) -- «PARAMETERS: ["Maple-Otter77!"]»
  Query: insert into "users" ("a") values ($1) -- «params: ["Maple-Otter77!"]»
  Query: insert into users (a) values ($1)⏎Params: «["Maple-Otter77!"]»
  Slow query (812 ms): SELECT * FROM users WHERE a = '${P}' took 812 ms
  Could not run "UPDATE users SET a = '${P}'" on replica 2
  {"sql":"select * from users where a = ?","values":["${P}"]}
  {"text":"INSERT INTO users (a) VALUES ($1)","values":["${P}"],"name":"add-user"}
  {"query":"INSERT INTO users (a) VALUES ($1)","params":"«[\"Maple-Otter77!\"]»","duration":3}
  {"query":"UPDATE users SET a = $1","parameters":["${P}"]}
  {"sql":"UPDATE users SET a = :a","replacements":{"a":"${P}"}}
  {"sql":"INSERT INTO users (a) VALUES ($1)","bind":["${P}"]}
  {"statement":"DELETE FROM users WHERE a = ?","args":["${P}"]}
  {"q":"select a from users limit $1","queryParams":["${P}"]}
  {"sqlText":"select * from users where a = ?","binds":["${P}"]}
  {"query":"update users set a = ?","bindings":["${P}"]}
`;

export const DATABASE_ERRORS = lines`
  Key (email)=(«ann@example.com») already exists.
  Key (lower(email::text))=(«ann@example.com») already exists.
  Key (team, invite)=(«4, Maple (Otter)») is not present in table "teams".
  Key (id)=(«Maple-Otter77») is still referenced from table "orders".
  Ya existe la llave (invite)=(${P}).
  Failing row contains («7, null, Maple-Otter77!, 2026-01-01»).
  Failing row contains («7, two⏎lines, Maple-Otter77!»).
  invalid input syntax for type uuid: "${P}"
  invalid input value for enum role: "${P}"
  value "«99999999999»" is out of range for type integer
  unterminated quoted string at or near "«'Maple-Otter77!»"
  Duplicate entry '${P}' for key 'users.invite'
  ER_DUP_ENTRY: Duplicate entry '«it's-mine»' for key 'PRIMARY'
  Incorrect integer value: '${P}' for column 'age' at row 1
  Truncated incorrect DOUBLE value: '${P}'
  You have an error in your SQL syntax; check the manual that corresponds to your MySQL server version for the right syntax to use near '«'Maple-Otter77!')»' at line 1
  Violation of UNIQUE KEY constraint 'uq'. The duplicate key value is (${P}).
  E11000 duplicate key error collection: shop.users index: invite_1 dup key: { invite: «"Maple-Otter77!"» }
  Cast to ObjectId failed for value "${P}" (type string) at path "_id" for model "User"
  Cast to string failed for value "«{ a: 'Maple-Otter77!' }»" (type Object) at path "name"
  User validation failed: role: \`${P}\` is not a valid enum value for path \`role\`.
  Path \`invite\` (\`${P}\`) is longer than the maximum allowed length (5).
  Validator failed for path \`invite\` with value \`${P}\`
  No document found for query "«{ invite: 'Maple-Otter77!' }»" on model "User"
  Could not find any entity of type "User" matching: «{⏎    "invite": "Maple-Otter77!"⏎}»
  Failed query: select "id" from "users" where "a" = $1⏎params: «Maple-Otter77!,1»
  insert into "users" ("a") values ($1) - duplicate key value violates unique constraint "users_a_key"
  insert into \`users\` (\`a\`) values ('${P}') - Duplicate entry '${P}' for key 'a'
  insert into \`users\` (\`a\`) values ('${P}') - SQLITE_CONSTRAINT: UNIQUE constraint failed: users.a
  insert into \`users\` (\`a\`) values ('${P}') - Column 'email' cannot be null
  select * from \`users\` where \`nope\` = '${P}' - Unknown column 'nope' in 'where clause'
  select * from \`nope\` - Table 'shop.nope' doesn't exist
  insert into \`users\` (\`a\`) values ('${P}') - ER_NO_DEFAULT_FOR_FIELD: Field 'email' doesn't have a default value
  {"code":"23505","detail":"Key (invite)=(${P}) already exists.","table":"users","constraint":"users_invite_key"}
`;

export const HARMLESS_SQL = lines`
  UPDATE "accounts" SET "balance" = "balance" - $1 WHERE "token_id" = "owner_id" AND "password" = $2
  UPDATE "users" SET "password" = "new_password" WHERE "createdAt" < "updatedAt"
  SELECT id FROM t WHERE total > "Limit" AND $1 IN ("owner", "editor")
  SELECT CASE WHEN a THEN "Net" ELSE "Gross" END::int FROM t
  SELECT "id", "password", "token" FROM "users" WHERE "token" = $1 LIMIT 10
  UPDATE users SET password = ?, token = NULL, updated_at = NOW() WHERE id = ?
  UPDATE users SET password=$1,reset_token=$2 WHERE id=$3
  update users set password = :password where token = @token
  insert into users (email, password) values ($1, $2) on conflict (email) do update set password = excluded.password
  CREATE TABLE users (id serial, password text NOT NULL, token varchar(64))
  null value in column "password" of relation "users" violates not-null constraint
  duplicate key value violates unique constraint "users_api_token_key"
  password authentication failed for user "shop"
  Access denied for user 'shop'@'10.0.0.7' (using password: YES)
  Data too long for column 'password' at row 1
  Unique constraint failed on the fields: (\`reset_token\`)
  notNull Violation: user.password cannot be null
  User validation failed: password: Path \`password\` is required., email: Path \`email\` is required.
  syntax error at or near "FORM"
  Please select a plan from the list, it's free
  Could not update the user's profile, set 'name' first
  SELECT failed for tenant 'acme' after 3 tries
  Insert into the queue failed for 'orders'
  {"query":"red shoes","params":{"page":2}}
  {"text":"Select a size","values":["S","M"]}
`;
