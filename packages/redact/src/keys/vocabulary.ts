/**
 * The words of keys, for fields, bodies, queries, headers, route parameters and environment
 * variables alike. A term is written in lower case with no separators or accents, and matches one
 * word of a key or a run of up to three.
 */

export const words = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/));

/** Secrets that people choose, which can look like any word. They count anywhere in a key. */
export const CHOSEN_SECRETS = words(`
  password passwords passwd pwd pswd pword passphrase passcode secret secrets mnemonic seedphrase
  passw recoveryphrase
  contrasena contrasenas contrasenya secreto secreta senha senhas segredo palavrapasse motdepasse mdp
  passwort passworter kennwort geheim geheimnis katasandi katalaluan sandi rahasia sifre sifresi parola parol segreto
  wachtwoord haslo matkhau bimat losenord salasana adgangskode passord heslo jelszo gizlianahtar
  claveacceso clavedeacceso mima`);

/** The same in other scripts. They are found inside a word, as many are written without spaces. */
export const CHOSEN_SECRETS_IN_OTHER_SCRIPTS = words(`
  密码 密碼 口令 密钥 密鑰 秘钥 私钥 秘密 机密 令牌 パスワード 暗証番号 シークレット 비밀 암호 패스워드 시크릿
  парол секрет токен κωδικόςπρόσβασης סיסמה पासवर्ड कूटशब्द गुप्त रहस्य संकेतशब्द
  పాస్వర్డ్ கடவுச்சொல் পাসওয়ার্ড গোপন
  كلمةالمرور كلمةمرور كلمةالسر كلمةسر الرقمالسري پاسورڈ خفیہ رمزعبور گذرواژه รหัสผ่าน`);

/** Words of those scripts that make a key describe its secret: length, error, type, time, policy. */
export const DESCRIBES_IN_OTHER_SCRIPTS =
  /长度|错误|类型|时间|策略|强度|状态|失败|長さ|期限|エラー|길이|오류|длина|ошибка|секретар/u;

/** Secrets that programs make, or that are numbers. They count anywhere in a key. */
export const GENERATED_SECRETS = words(`
  token credential credentials creds authorization cookie cookies jwt bearer otp totp cvv cvc ssn psk
  cardnumber cardno ccnumber socialsecurity
  apikey apikeys accesskey secretkey privatekey privkey signingkey encryptionkey masterkey
  licensekey accountkey sharedkey subscriptionkey authkey clientkey appkey applicationkey
  sessionkey sshkey hmackey consumerkey functionskey servicekey rolekey adminkey hashkey
  aeskey enckey signkey webhookkey cryptokey cipherkey decryptionkey writekey ingestkey ingestionkey
  deploykey streamkey unsealkey unsealkeys recoverykey recoverykeys keymaterial
  apischlussel cleapi claveapi chaveapi claveprivada chaveprivada cleprivee jeton`);

/** These count only at the end of a key. */
export const SECRETS_AT_END = words(`
  pass pw pin auth authentication signature sig csrf xsrf creditcard pincode pinnumber
  sessionid sessid connectsid pinblock pinhash puk cvn keytab authheader authstring securityanswer
  securitycode verificationcode recoverycode recoverycodes backupcode backupcodes authcode mfacode
  otpcode onetimecode resetcode invitecode invitationcode activationcode logincode accesscode smscode
  confirmationcode verifycode authenticationcode twofactorcode facode unlockcode
  mfaseed stringseed communitystring snmpcommunity
  authorizationcode oauthcode codeverifier oauthverifier devicecode clientassertion authreqid oobcode
  samlresponse samlassertion samlart wresult
  signatureprovided canonicalrequestbytes stringtosignbytes
  serviceticket proxyticket grantingticket pgt pgtid pgtiou tgt tgc castgc
  securestring kubeconfig dockerconfigjson dockercfg honeycombteam`);

/** At the end of a key, these hide what is generated or looks like a password. */
export const KEYS_OR_PASSWORDS = words(`
  pat pepper authz pfx pkcs plaintext keydata keystring clave chave schlussel`);

/** Whole names that hold a credential in a URL more often than they do among fields. */
export const SECRETS_IN_URLS = words('key code sid appid');

/** Distinct enough to count at the end of a run-together word, as in `PGPASSWORD` and `dbpass`. */
export const RUN_TOGETHER = [
  'password|passwd|passwort|kennwort|passphrase|pwd|secret|token|cookie|credentials?|creds|authorization',
  '(?:api|access|secret|private)key|sess(?:ion)?id',
  '(?:db|user|admin|root|smtp|mail|ftp|ssh|sql|pg|redis|ldap|proxy|login|new|old|key|store|bind)(?:pass|pw)',
].join('|');

/** After a secret's name, these still mean the secret itself: `passwordHash`, `tokenValue`. */
export const FORMS = words(`
  value values val string str text plain plaintext raw data content bytes binary blob json pem hex
  base b enc encoded encrypted hash hashed digest header key code number confirm confirmation
  repeat again`);

/** What a field says about a secret, as a key's last word or inside an object that is a secret. */
export const PROPERTIES = words(`
  count counts length len size limit limits usage used total budget remaining cost rate
  type types kind name names id ids arn ref path file dir url uri endpoint host port domain
  expires expiry expiration expired ttl age lifetime timeout at date time timestamp ms seconds
  enabled disabled required optional valid present changed sent status reason active
  policy strength attempts format method mode scheme provider issuer audience scope scopes
  version algorithm alg index service server bucket last4 region namespace metadata
  latency interval duration days hours minutes secs millis utc channel amount currency
  description title label labels tags created updated modified
  prefix symbol decimals profile site level state result source location address strategy vendor`);

/** These too, but only as a key's last word: `password: { set: … }` holds the password. */
export const DESCRIBES = words(`
  details in on set error errors err exception fault failure warning consent
  banner manager store balance check checks verified supported allowed
  placeholder addr sock rotation pattern regex requirements validity units unit
  spec standard identifier engine mismatch incorrect invalid exists found enforced complexity protection period
  js mjs cjs ts mts cts jsx tsx html read write list create delete`);

/** Words for a secret's owner. They stay inside a secret object, as in `auth: { user, pass }`. */
export const OWNERS = words('user username email owner account tenant role roles by');

/** Terms that contain a secret word but grant no access: paging, idempotency, other meanings. */
export const HARMLESS_TERMS = words(`
  pagetoken nexttoken prevtoken previoustoken continuationtoken continuetoken paginationtoken
  pagingtoken startingtoken forwardtoken backwardtoken skiptoken deltatoken synctoken resumetoken
  cursortoken sequencetoken changetoken locktoken concurrencytoken consistencytoken
  updatetoken versiontoken checkpointtoken chunktoken conditionaltoken publickeymaterial
  idempotencytoken idempotencetoken clientrequesttoken creationtoken deduplicationtoken
  cancellationtoken canceltoken usernametoken unexpectedtoken designtoken
  boardingpass firstpass secondpass renderpass lowpass highpass seasonpass
  mappin gpiopin methodsignature functionsignature typesignature emailsignature`);

/** Words after which `key` is something to look up by, or is public. `s3` leaves `s`, `i18n` `n`. */
export const HARMLESS_BEFORE_KEY = words(`
  cache idempotency idempotence dedup dedupe deduplication partition sort range foreign unique
  composite natural surrogate index shard sharding routing binding object s file blob bucket row
  column message record item entity group grouping lookup query lock map parent correlation
  aggregation evaluated start next public pub publishable site socket translation label tag flag
  feature field parameter param attribute property metric issue job task shortcut hot mon tur don hoc joc whis n`);

/** Whole keys that hold a credential in a protocol or an API, and a name or a word elsewhere. */
export const SOMETIMES_SECRETS = words(`
  code ticket assertion keyvalue sas hmac salt seed license rememberme
  invite invitation reset verify verification activation`);

/** Path segments that a link's token follows. */
export const LINK_WORDS = words(`
  reset resets forgot recover recovery invite invites invitation invitations verify verification
  verifications confirm confirmation activate activation magic magiclink passwordless unsubscribe
  unlock redeem join login signin otp token tokens password secret apikey
  resetpassword passwordreset forgotpassword verifyemail confirmemail validateemail acceptinvite`);

/** Segments that are as often followed by a name or a short ID, so that only a long token counts. */
export const WEBHOOK_WORDS = words('hook hooks webhook');
