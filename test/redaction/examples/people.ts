/** For `redact.personal`. The people are made up, and the marks model-labelled. */
import { lines } from './marks.js';

export const PERSONAL_DATA = lines`
  {"FIRST_NAME":"«Annika»","billToLastName":"«O'Doerr»","nameOnCard":"«A Doerr»","fname":"«安»"}
  {"customer":{"name":"«annika»","id":7},"product":{"name":"Blue kettle"}}
  {"users":[{"name":"«Ann Doe»"},{"name":"«Bo Roe»"}],"items":[{"name":"Blue kettle"}]}
  {"name":"«Ann Doe»","email":"«ann@example.com»"}
  {"recipient":"«Ann Doe»","user":"not found","shipping":"Next Day"}
  {"net.peer.ip":"«203.0.113.44»","net.host.ip":"10.0.0.5","http.request.header.host":["203.0.113.9:80"]}
  {"name":{"first":"«Ann»","last":"«Doe»"}}
  { user: { name: '«Ann Doe»' }, job: { name: 'Send mail' } }
  <Order><Customer><Name>«Ann Doe»</Name></Customer><Item><Name>Blue kettle</Name></Item></Order>
  name=«Ann+Doe»&email=«ann%40example.com»&plan=pro
  customer[name]=«Ann»&item[name]=Kettle
  Signed up, first name: «Annika»
  {"address":{"line1":"«12 Linden Row»","city":"«Leeds»","postcode":"«LS1 4AP»","country":"GB"}}
  {"line1":"«12 Linden Row»","postal_code":"«90417»"}
  {"address":"«12 Linden Row, Leeds»","velocity":"high"}
  {"mobile":"«07400 123456»","homePhone":"«030/1234567»","phone":{"number":"«0612345678»","type":"home"}}
  Sent an SMS to «06 12 34 56 78» and «+49 30 1234567»
  {"dob":"«09/03/1984»","birthday":{"year":"«1984»"},"updated":"2026-01-05"}
  {"passportNumber":"«X1234567»","national_id":"«850709-9805»","cpf":"«390.533.447-05»","orderId":"1234567"}
  Checked «078-05-1120» against the list
  Mail to «o'doe+x@example.co.uk» bounced
  «203.0.113.44» - - "GET /blocked/«198.51.100.7» HTTP/1.1" 200
  Refused IPV4/UDP/«203.0.113.44»/5060
  {"caller_name":"«Ann Doe»","locality":"«Leeds»","identification":{"number":"«078051120»"}}
  Refused a connection from «10.1.2.3»:51234 and «2001:db8::7»
  {"x-forwarded-for":"«203.0.113.44», «198.51.100.7»","remoteAddress":"«::1»","host":"203.0.113.9"}
  {"client.address":"«127.0.0.1»","network.peer.address":"«127.0.0.1»","server.address":"127.0.0.1"}
`;

export const NO_PERSONAL_DATA = lines`
  {"name":"Blue kettle","fileName":"a.txt","hostname":"web-1","full_name":"shop/api"}
  {"username":"ann84","user.id":"7"}
  {"name":"welcome-mail","emailSent":true,"phone":null,"phoneType":"mobile","birthday":false}
  {"service.name":"shop","job.name":"Send mail","db.system.name":"postgresql","service.version":"1.2.3.4"}
  {"server.address":"203.0.113.9","network.peer.address":"203.0.113.9","server":{"ip":"203.0.113.9"}}
  {"code":"ECONNREFUSED","syscall":"connect","address":"203.0.113.9","port":5432}
  {"fields":["firstname","lastname"],"columns":["city","state"],"sort":["city","asc"]}
  The call 4471902 failed
  connect ECONNREFUSED 203.0.113.9:5432
  Listening on 0.0.0.0:3000, with the cache at 10.0.0.5:6379
  GET http://203.0.113.9/logo@2x.png by Mozilla/5.0 (X11; rv:1.9.2.3) Chrome/120.0.0.0
  Cloning git@example.com:shop/api.git at 2026-01-05 12:30:45
  UPDATE users SET first_name = $1, city = $2 WHERE id = $3
`;
