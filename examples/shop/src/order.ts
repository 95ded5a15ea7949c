export interface Order {
  item: string;
  giftNote?: string;
  payment: { cardNumber: string; cvc: string };
}

export interface PlacedOrder extends Order {
  orderId: number;
}
