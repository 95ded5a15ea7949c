import { B64, HEX, lines, P, T, UUID } from './marks.js';

const list = (text) => text.trim().split(/\s+/);

/** Keys that hide even a password that is one plain word. */
export const PASSWORD_KEYS = list(`
  password newPassword password_confirmation password2 passwd pwd pass passphrase userpassword dbpassword
  MasterUserPassword adminPassword administratorLoginPassword rootpw bindpw bindCredentials keystorepass
  client_secret clientsecret SecretString SecretBinary sharedSecret webhooksecret currentpassword passw
  contraseña contrasena nuevaContraseña senha novaSenha senhaAtual palavra_passe mot_de_passe motDePasse
  passwort Kennwort neuesPasswort wachtwoord hasło şifre sifre parola kata_sandi mật_khẩu lösenord
  salasana adgangskode passord heslo jelszo jelszó
  пароль новыйПароль секрет 密码 新密码 用户密码 密碼 密钥 パスワード 비밀번호 पासवर्ड পাসওয়ার্ড كلمة_المرور
  รหัสผ่าน κωδικός_πρόσβασης סיסמה secreto segredo segreto geheimnis rahasia gizli_anahtar bí_mật
  ACME_KEY راز संकेतशब्द கடவுச்சொல் 시크릿 Passwörter kata_laluan clave_secreta clave_acceso claveDeAcceso mima
`);

/** Keys that hide what a program has generated. */
export const TOKEN_KEYS = list(`
  access_token refresh_token id_token id_token_hint subject_token actor_token logout_token
  registration_access_token device_code code_verifier client_assertion assertion authorization_code
  oauth_token_secret oauth_verifier oauth_signature SAMLResponse SAMLart ticket pgtIou
  SecretAccessKey SessionToken X-Amz-Security-Token KeyMaterial PrivateKeyBase64 Plaintext AuthToken
  x-amz-server-side-encryption-customer-key SSECustomerKey PreSharedKey privateKeyData keyString
  primaryMasterKey primarySharedKey secondaryAccessKey sasToken storageAccountKey instrumentationKey
  Ocp-Apim-Subscription-Key x-functions-key x-goog-api-key x-vault-token x-hub-signature-256
  DD-API-KEY PRIVATE-TOKEN x-acme-key x-honeycomb-team x-hasura-admin-secret x-auth
  writekey apikey apitoken accesstoken authtoken licensekey secretaccesskey xapikey mailgunkey
  apikeyvalue clientsecretvalue refreshtoken2 APIKEY STRIPE_KEY GITHUB_PAT
  session sessionId connect.sid PHPSESSID remember_me otpSecret totp_seed mfaSeed signingSecret
  api_keys accessTokens refresh_tokens chaveApi chave_privada clave_api clé_api jeton apiSchlüssel токен
  sessioncookie clientcredentials authorizationheader pinhash dbcreds salt verification
  pepper privateKeyPem rootKey x-auth-key authz
`);

/** Keys that sound like a secret's and hold none, each with a value that it often has. */
export const HARMLESS_PAIRS = {
  cvc_check: 'pass',
  cvv_result: 'M',
  cvvResponseCode: 'M',
  token_type: 'Bearer',
  tokenizer: 'cl100k_base',
  tokenization_method: 'apple_pay',
  token_endpoint_auth_method: 'client_secret_basic',
  authorization_endpoint: 'https://id.example.com/authorize',
  authorization_status: 'approved',
  AuthorizationType: 'AWS_IAM',
  AuthFlow: 'USER_PASSWORD_AUTH',
  PasswordLastUsed: '2026-01-01T10:00:00Z',
  passwordLastSet: '2026-01-01',
  passwordResetRequired: 'yes',
  password_min_length: 12,
  passwordExpiresIn: 90,
  MaxPasswordAge: 90,
  PasswordReusePrevention: 5,
  password_reset_url: 'https://app.example.com/reset',
  passwordless: 'email',
  secretary: 'Ann',
  SecretId: 'prod/shop/db',
  SecretArn: 'arn:aws:secretsmanager:eu-west-1:111122223333:secret:db-Ab12Cd',
  secretName: 'shop-tls',
  secret_scanning: 'enabled',
  secretsEngine: 'kv',
  KmsKeyId: '1234abcd-12ab-34cd-56ef-1234567890ab',
  kmsKey: 'projects/shop/locations/eu/keyRings/main/cryptoKeys/db',
  KeyName: 'deploy-2026',
  ClientToken: '0b1c2d3e-aaaa-4bbb-8ccc-1234567890ab',
  IdempotencyToken: 'q7Zr4Kx9Lm2Vt8Bn',
  NextToken: 'q7Zr4Kx9Lm2Vt8Bn5Wc3',
  nextPageToken: 'q7Zr4Kx9Lm2Vt8Bn5Wc3',
  NextContinuationToken: 'q7Zr4Kx9Lm2Vt8Bn5Wc3',
  total_tokens: 512,
  cookie_consent: 'accepted',
  cookiePolicy: 'strict',
  signatureAlgorithm: 'RS256',
  SignatureVersion: '4',
  credentialType: 'password',
  code: 'ERR_HTTP2_STREAM_ERROR',
  ticket: 'PROJ-1234',
  assertion: 'expected 1 to be 2',
  statusCode: 'ResourceNotFoundException',
  key: 'uploads/2026/a1b2c3d4e5.png',
  projectKey: 'SHOP2',
  cacheKey: 'a1b2c3d4e5f6a7b8c9d0',
  monkey: 'Bubbles99',
  sortKey: 'ORDER#2026-01-01',
  translationKey: 'checkout.step2.title',
  author: 'Ann',
  authority: 'login.example.com',
  passenger: 'Ann',
  compass: 'north',
  bypass: 'cache',
  sid: 'AllowPublicRead',
  seed: 42,
  密码长度: 12,
};

export const DOCUMENTS = lines`
  Cannot reach scott/«tiger99»@db.example:1521/orcl
  {"grant_type":"authorization_code","code":"«SplxlOBeZQQYbYS6WxSbIA»","redirect_uri":"https://app.example.com/cb"}
  {"grant_type":"authorization_code","code":"«abc123»"}
  {"code":"«4/0AX4XfWh-q7Zr4Kx9Lm2Vt8Bn5Wc3»","grant_type":"authorization_code"}
  grant_type=authorization_code&code=${T}&client_id=web
  code=${T}&grant_type=authorization_code
  code=«abc123»&grant_type=authorization_code
  {"device_code":"${T}","interval":5}
  {"email":"ann@example.com","verification_code":"«482913»"}
  {"ConfirmationCode":"«482913»","Username":"ann"}
  {"AuthParameters":{"USERNAME":"ann","PASSWORD":"${P}","SECRET_HASH":"${B64}"}}
  {"Credentials":{"SecretAccessKey":"${T}","SessionToken":"${T}","Expiration":"2026-01-01T00:00:00Z"}}
  {"Parameters":[{"Name":"/prod/db","Value":"${P}","Type":"SecureString"},{"Name":"/prod/region","Type":"String","Value":"eu-west-1"}]}
  {"name":"/prod/db","type":"SecureString","value":"${P}"}
  {"Name":"prod/db","SecretString":"«{\"user\":\"ann\",\"word\":\"Maple\"}»","VersionId":"v1"}
  {"apiVersion":"v1","data":{"tls.key":"${B64}","url":"${B64}"},"kind":"Secret","metadata":{"name":"db"},"type":"Opaque"}
  {"kind":"SecretList","items":[{"metadata":{"name":"db"},"data":{"dsn":"${B64}"}}]}
  {"kind":"List","items":[{"kind":"ConfigMap","data":{"mode":"fast"}},{"kind":"Secret","data":{"dsn":"${B64}"}}]}
  {"metadata":{"name":"db"},"data":{"dsn":"${B64}"},"type":"Opaque"}
  apiVersion: v1⏎kind: Secret⏎metadata:⏎  name: db⏎stringData:⏎  dsn: ${P}⏎type: Opaque
  {"env":[{"name":"DB_PASSWORD","value":"${P}"},{"name":"MODE","value":"fast"}]}
  {"name":"projects/1/secrets/db/versions/2","payload":{"data":"${B64}"}}
  {"value":"${P}","id":"https://shop.vault.azure.net/secrets/db/4387e9f3","attributes":{"enabled":true}}
  {"keys":[{"keyName":"key1","value":"${B64}","permissions":"FULL"}]}
  {"primaryKey":"${B64}","secondaryKey":"${B64}"}
  {"lease_id":"","renewable":false,"lease_duration":0,"data":{"data":{"dsn":"${P}"}}}
  {"auths":{"ghcr.io":{"auth":"${B64}"}}}
  {"kty":"RSA","n":"0vx7agoebGcQ","e":"AQAB","d":"${T}"}
  {"apiKeys":«["q7Zr4Kx9Lm2Vt8Bn5Wc3","Hy6Jd1Fs0PgA"]»}
  {"x-acme-key":["${T}","${HEX}"]}
  {"recovery_codes":«["a1b2-c3d4","e5f6-a7b8"]»}
  {"accessKey":{"id":42,"status":"Active","createdAt":"2026-01-01","value":"${T}"}}
  {"auth":{"type":"basic","user":"ann","pass":"${P}"}}
  {"token":{"value":"${UUID}","expiresAt":"2026-01-01T00:00:00Z","scopes":["read"]}}
  {"password":"${P}","note":"tried ${P} twice"}
  {"note":"tried ${P} twice","password":"${P}"}
  <saml:Assertion ID="a1">«<saml:Subject><saml:NameID>ann</saml:NameID></saml:Subject>»</saml:Assertion>
  <input type="hidden" name="SAMLResponse" value="${T}"/>
  <AccessKey><UserName>ann</UserName><Status>Active</Status><SecretAccessKey>${T}</SecretAccessKey></AccessKey>
  {"ParameterType":"SecureString","ParameterValue":"${P}"}
  {"token":{"id":"${HEX}","expires":"2026-01-01"}}
  {"inviteUrl":"«https://example.com/i/q7Zr4Kx9Lm2Vt8Bn5Wc3»","resetLink":"https://example.com/reset/${HEX}"}
  {"Plaintext":"${P}","acmeKey":"«hunter2»"}
  The token: «abcdef» was refused for order 4471
  <senha>${P}</senha>
  密码：${P}
  mot de passe : ${P}
  user=ann&mot+de+passe=${P}
  Contraseña: ${P}
  ACME_KEY=${P}
  auth: ${T}
  auth: «Bearer q7Zr4Kx9Lm2Vt8Bn»
  Failed to refresh token: ${T}
  auth: «ann@example.com» signed in from Oslo
  Login failed, password: «hunter2»
  Invalid token: ${T} for order 4471
  Bad token: «[q7Zr4Kx9Lm2Vt8Bn»⏎retrying in 5 s
  password="«Maple Otter»⏎next line stays
`;

export const HARMLESS_TEXTS = lines`
  Pulled library/node@sha256:4a7f9c with actions/checkout@v4
  Invalid value for <token>: see the manual
  Usage: shop login <username> <password> [--force]
  Expected <secret> but got nothing⏎see the manual
  Map<String, Token> has no entry for order 4471
  function load(): Promise<Credentials> {⏎  return cache.get(4471);⏎}
  Unexpected token: '}' at position 12
  SyntaxError: Unexpected token '<', "<!DOCTYPE "... is not valid JSON
  TokenExpiredError: jwt expired
  JsonWebTokenError: invalid signature
  InvalidClientTokenId: The security token included in the request is invalid.
  ExpiredToken: The provided token has expired.
  InvalidPasswordException: Password did not conform with policy: Password not long enough
  CredentialsProviderError: Could not load credentials from any providers
  SignatureDoesNotMatch: The request signature we calculated does not match
  AuthorizationHeaderMalformed: The authorization header is malformed
  InvalidAccessKeyId: The key that you provided does not exist in our records.
  MissingSecret: Please define a secret
  ERR_JWT_EXPIRED: "exp" claim timestamp check failed
  EBADCSRFTOKEN: invalid csrf token
  INVALID_PASSWORD: The password is wrong for user 4471
  auth/wrong-password: The password is invalid
  auth: token refreshed for user 4471
  auth: starting OIDC discovery
  auth: 3 sessions expired
  auth: Ann signed in
  [auth] login: user 4471 accepted
  oauth: redirecting to the provider
  Authentication: failed for user 4471
  authorization: denied by policy orders-read
  Could not verify token: signature is invalid
  Failed to load secret: access denied
  Error reading credentials: no such file or directory
  Could not fetch secret: ResourceNotFoundException
  Failed to get token: Error: connect ECONNREFUSED 10.0.0.7:443
  Failed to refresh token: 401 Unauthorized
  Failed to refresh token: HTTP 503
  Failed to reset password: user not found
  Failed to hash password: out of memory
  Could not set cookie: headers already sent
  Invalid password: must be at least 12 characters
  Missing API key: set it in the dashboard
  User: arn:aws:sts::111122223333:assumed-role/shop/i-0abc is not authorized to perform: secretsmanager:GetSecretValue on resource: arn:aws:secretsmanager:eu-west-1:111122223333:secret:db-Ab12Cd
  arn:aws:kms:eu-west-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab
  arn:aws-cn:secretsmanager:cn-north-1:111122223333:secret:prod/db-Ab12Cd:password::
  arn:aws:ssm:eu-west-1:111122223333:parameter/prod/secret/Db4Xk9Qz
  urn:ietf:params:oauth:token-type:access_token
  {"Action":["secretsmanager:GetSecretValue","sts:GetSessionToken","iam:ChangePassword","kms:Decrypt"]}
  {"scopes":["secrets:read","tokens:write","api_keys.read","projects.write"]}
  {"events":["password.changed","user.created"]}
  {"factors":["password","otp","webauthn","sms"]}
  {"amr":["pwd","mfa"]}
  {"changed":["password","email"]}
  {"grant_types":["refresh_token","authorization_code"]}
  {"secretKeyRef":{"name":"db","key":"password"}}
  {"imagePullSecrets":[{"name":"registry"}]}
  {"secret":{"secretName":"shop-tls","defaultMode":420}}
  {"SecretList":[{"Name":"prod/db","Description":"The shop's database"}]}
  {"PasswordPolicy":{"MinimumPasswordLength":12,"RequireSymbols":true}}
  {"auth":{"enabled":true,"provider":"okta","timeoutMs":500}}
  {"authorization":{"id":"auth_1042","amount":1250,"currency":"usd","status":"pending"}}
  {"usage":{"prompt_tokens":12,"completion_tokens_details":{"reasoning_tokens":0}}}
  {"kind":"ConfigMap","data":{"mode":"fast"}}
  {"code":"ORDER_NOT_FOUND","message":"No order 4471"}
  Received block blk_-4123456789012345677 of size 64
  Job job-4111111111111111 is done
  token expired, secret rotated, password changed
  auth: middleware loaded
  auth: login ok user=4471 ip=10.0.0.1
  [auth]: user signed in
  secrets: loaded 12 from vault
  secret: not found
  OTP: sent to user 4471
  signature: mismatch for order 4471
  csrf: token mismatch
  PasswordTooShort: needs 12 characters
  InvalidIdentityToken: Couldn't retrieve verification key
  Error [ERR_INVALID_TOKEN]: order 4471 was refused
  invalid token: jwt audience invalid. expected: shop
  NotAuthorizedException: Incorrect username or password.
  invalid_token: The access token expired
  error: required option '-p, --password <password>' not specified
  POST /oauth/token: 401 Unauthorized
  open /etc/secret: permission denied
  {"token":{"symbol":"USDC","decimals":6}}
  {"credentials":{"provider":"aws","region":"eu-west-1","profile":"default"}}
  {"apiKey":{"id":"0b1c2d3e-aaaa-4bbb-8ccc-1234567890ab","name":"CI","last4":"a1b2","prefix":"sk_live"}}
  {"cookie":{"maxAge":3600,"httpOnly":true,"path":"/","sameSite":"lax"}}
  {"MasterUserSecret":{"SecretStatus":"active","KmsKeyId":"1234abcd-12ab-34cd-56ef-1234567890ab"}}
  {"secrets":[{"name":"DB_PASSWORD","valueFrom":"arn:aws:ssm:eu-west-1:111122223333:parameter/db"}]}
  {"loginUrl":"https://login.example.com/0b1c2d3e-aaaa-4bbb-8ccc-1234567890ab/authorize"}
  Connecting to auth:8080 and token-service:9090
`;
