/** Payment data as gateways write it. The values are made up, and the marks model-labelled. */
import { lines } from './marks.js';

const CARD = '«4000056655665556»';
const CAVV = '«AAABBJg0VhI0VniQEjRWAAAAAAA=»';

export const PAYMENT_DATA = lines`
  {"x_card_code":"«739»","CVV2Value":"«739»","ssl_cvv2cvc2":"«739»","trnCardCvd":"«739»"}
  {"verification_value":"«739»","CardSecVal":"«739»","cardVerificationNumber":"«7391»"}
  {"number":"${CARD}","code":"«739»","exp":"1230","currency_code":"978","amount":1250}
  {"payment":{"card":{"cid":"«7391»","year":2030}},"order":{"code":"412"}}
  { pan: '${CARD}', verification: '«739»', result_code: '100' }
  <Pay><Card><Number>${CARD}</Number><Code>«739»</Code></Card><Shop><Code>412</Code></Shop></Pay>
  <cardCode><![CDATA[«739»]]></cardCode><card><code><![CDATA[«739»]]></code></card>
  <card number="${CARD}" cid="«739»" year="2030"/>
  <v1:CVNum>«739»</v1:CVNum><v1:CVResult>100</v1:CVResult>
  acct=${CARD}&code=«739»&amount=100
  card%5Bnumber%5D=${CARD}&card%5Bcid%5D=«739»&item%5Bcode%5D=412
  Declined ${CARD} 12/30 «739» for order 412
  ${CARD}|12|2030|«739»
  Wrong CVV «739» for order 412
  csc:«739»
  swiped «%B4000056655665556^DOE/ANN^3012101000000000?» at till 4
  read ;«4000056655665556=30121010000000?» twice
  {"Track2Data":"«0A1B2C3D4E5F60718293A4B5C6D7E8F9»","track":"Blue in Green","trackId":"4uLU6hMCjMI75M1A2tKUQC"}
  {"onlinePaymentCryptogram":"${CAVV}","cryptogramType":"CONTACTLESS_CHIP","cavvAlgorithm":"2"}
  <ucafAuthenticationData>${CAVV}</ucafAuthenticationData><ucafCollectionIndicator>2</ucafCollectionIndicator>
  {"checkaba":"«244183602»","checkaccount":"«15378535»","sortCode":"«20-00-00»","accountType":"checking"}
  {"routing":"«244183602»","number":"«15378535»"}
  {"bankAccount":{"number":"«15378535»"},"order":{"number":"15378536"}}
  <Check><ABA>«244183602»</ABA><Account>«15378535»</Account></Check>
  {"iban":"«GB82 WEST 1234 5698 7654 32»"}
  B_rte=«244183602»&B_acct=«15378535»&card[emv_approval_data]=«8A023030910A1B2C3D4E5F607182»
  {"accountNumber":"«15378535»","customerId":7,"invoiceId":8,"billingAddress":"Linden Row"}
  {"billerId":7,"accountNumber":"«15378535»","routingNumber":"«244183602»"}
  {"bank":{"accountNumber":"«15378535»","billDate":"2026-01-05"},"next":{"accountNumber":"«15378536»"}}
  {"billerId":7,"accountNumber":"${CARD}","bankAccountNumber":"«15378535»"}
  billerId=7&accountNumber=«15378535»&sortCode=«200000»
  <Pay><BillerId>7</BillerId><AccountNumber>«15378535»</AccountNumber><BankName>Fjord</BankName></Pay>
  {"bank_name":"Fjord","primary_bank_identification_number":"«244183602»"}
  Paid to account number «15378535» today
  Sent to IBAN «GB82WEST12345698765432» today
`;

export const NO_PAYMENT_DATA = lines`
  {"code":"404","number":"15378535","account":"15378535","contactNumber":"15550104477"}
  {"awsAccountNumber":"111122223333","accountNumber":"****8535","routingKey":"12345678"}
  {"card":{"last4":"5556","exp_year":2030,"postal_code":"8001","code":"declined"}}
  {"trackingNumber":"1Z999AA10123456784","pan":"left","swipe":"right"}
  {"accountNumber":"4813 741 128","billDateFrom":"2026-01-05","retailer":"Fjord Energy"}
  {"account_number":15378535,"meter_id":7}
  <Bill><BillerId>7</BillerId><AccountNumber>15378535</AccountNumber></Bill>
  accountNumber=15378535&tariff=night
  {"bankIdentificationNumber":"400005","amount":1250}
  {"discard":{"code":500},"wildcard":{"code":"404"}}
  Exited with status code 137 after 1200 ms
`;
