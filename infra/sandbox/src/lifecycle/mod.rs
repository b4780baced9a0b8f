//! What happens on Stripe's side, with the events that each step sends.

mod changes;
mod checkout;
mod clock;
mod customers;
mod invoices;
mod prices;
mod schedules;
mod subscriptions;

pub(crate) use changes::Proration;
pub(crate) use clock::Due;
pub use customers::NewCustomer;
pub use subscriptions::NewSubscription;
