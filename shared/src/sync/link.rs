//! Links a customer on the word of its metadata.

use super::{Cause, Job};
use crate::app::Billing;
use crate::error::Result;
use crate::ids::{AccountId, CustomerId};
use crate::rules::account::Account;
use crate::rules::facts::{Fact, Scope};
use crate::rules::link::LinkBy;
use crate::stripe::objects::Customer;

impl Billing {
    /// Links `customer` to the account that it names, or raises `customer_conflict` there. Gives
    /// the account if the customer is now its own. The caller goes on to read the customer.
    pub async fn link_by_metadata(
        &self,
        id: &AccountId,
        customer: &CustomerId,
        cause: &Cause,
    ) -> Result<Option<Account>> {
        // The event is marked only with the read that follows.
        let cause = &Cause { event: None, ..cause.clone() };
        let mut account = self.app.store.account(id).await?;
        loop {
            let present = account.usable_customer().filter(|&it| it != customer).cloned();
            if let Some(present) = &present {
                // Either may have been deleted without our hearing of it yet.
                if self.is_deleted(present).await? {
                    account = self.sync(Job::read(id, Scope::Customer, cause)).await?.after;
                } else if self.is_deleted(customer).await? {
                    let gone = Fact::RivalsGone(vec![customer.clone()]);
                    self.sync(Job::new(id, gone, cause).starting_from(Some(account))).await?;
                    return Ok(None);
                }
            }
            let link =
                Fact::Link { customer: customer.clone(), by: LinkBy::Metadata { against: present.clone() } };
            account = self.sync(Job::new(id, link, cause).starting_from(Some(account))).await?.after;
            // A customer that was linked meanwhile is checked in its turn.
            if account.usable_customer().is_none_or(|it| it == customer || Some(it) == present.as_ref()) {
                return Ok(Some(account).filter(|it| it.customer_id() == Some(customer)));
            }
        }
    }

    async fn is_deleted(&self, customer: &CustomerId) -> Result<bool> {
        Ok(self.stripe.customer(customer).await?.as_ref().is_some_and(Customer::is_deleted))
    }
}
