//! The Stripe client's writes, called as a program of the first release calls them.

use paidup_sandbox::NewSubscription;
use paidup_shared::catalog::Interval;
use paidup_shared::stripe::writes::PriceSwap;
use paidup_tests::app::{DAY, TestApp};
use serde_json::json;

use super::Payer;

#[tokio::test]
async fn a_program_upgrades_downgrades_cancels_and_opens_the_portal() {
    let app = TestApp::start().await;
    let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly")).await;
    let stripe = &app.stack.billing.stripe;
    let (customer, subscription) = (&payer.customer.parse().unwrap(), &payer.subscription.parse().unwrap());
    let item = &stripe.subscription_detail(subscription).await.unwrap().terms.items[0];
    let prices = stripe.prices(&["glow_up_monthly", "viral_surge_monthly"]).await.unwrap();
    let [down, up] = ["glow_up", "viral_surge"].map(|plan| {
        let price = &prices[&format!("{plan}_monthly")];
        PriceSwap { subscription, item, price, plan, interval: Interval::Month }
    });

    assert_eq!(stripe.preview_upgrade(customer, &up).await.unwrap().amount_due, 4000);
    stripe.upgrade(&up).await.unwrap();
    stripe.schedule_downgrade(&down).await.unwrap();
    assert_eq!(payer.billed(), json!({"viral_surge_monthly": 1}));
    assert_eq!(payer.after(65 * DAY).await["plan"], "glow_up");
    stripe.cancel_at_period_end(subscription).await.unwrap();

    assert_eq!(payer.after(32 * DAY).await["plan"], "free");
    assert_eq!(payer.payments(), [1900, 4000, 1900, 1900]);
    assert!(
        stripe
            .create_portal_session(customer, "https://app.example", true)
            .await
            .unwrap()
            .url
            .contains("://")
    );
}
