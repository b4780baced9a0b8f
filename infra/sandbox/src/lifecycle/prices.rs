//! Prices and the account's own settings.

use crate::model::Price;
use crate::{Dunning, Interval, Result, Sandbox};

impl Sandbox {
    /// Adds a recurring price of `amount` US cents unless it exists, and returns its id. `name` is its
    /// id if it starts with `price_`, and else its lookup key. Verbs take either. Prices with the same
    /// `product` name share a product.
    pub fn add_price(&self, name: &str, product: &str, interval: Interval, amount: i64) -> String {
        self.add_any_price(name, product, interval, amount, false)
    }

    /// Like [`Sandbox::add_price`], for a metered add-on.
    pub fn add_metered_price(&self, name: &str, product: &str, interval: Interval, amount: i64) -> String {
        self.add_any_price(name, product, interval, amount, true)
    }

    fn add_any_price(
        &self,
        name: &str,
        product: &str,
        interval: Interval,
        amount: i64,
        metered: bool,
    ) -> String {
        let mut world = self.write();
        if let Ok(row) = world.price_named(name) {
            return world.prices.id(row).to_owned();
        }
        let sibling = world.prices.rows.values().find(|price| price.product_name == product);
        let product_id = sibling.map(|price| price.product.clone()).unwrap_or_else(|| world.new_id("prod"));
        let lookup_key = (!name.starts_with("price_")).then(|| name.to_owned());
        let id = if lookup_key.is_some() { world.new_id("price") } else { name.to_owned() };
        let price = Price {
            lookup_key,
            product: product_id,
            product_name: product.to_owned(),
            interval,
            amount,
            metered,
            active: true,
            created: world.now,
        };
        world.prices.add(id.clone(), price);
        id
    }

    /// Archives a price: its subscriptions go on, and Checkout refuses it.
    pub fn archive_price(&self, name: &str) -> Result<()> {
        let mut world = self.write();
        let row = world.price_named(name)?;
        world.prices[row].active = false;
        Ok(())
    }

    /// Chooses what follows the last failed retry.
    pub fn set_dunning(&self, dunning: Dunning) {
        self.write().dunning = dunning;
    }

    /// How many items a subscription embeds before `has_more`; 10 at first, and 1 at least.
    pub fn set_embedded_items(&self, count: usize) {
        self.write().embedded_items = count.max(1);
    }

    /// Whether the account has a Billing Portal configuration; it has at first.
    pub fn set_portal_configured(&self, configured: bool) {
        self.write().portal_configured = configured;
    }
}
