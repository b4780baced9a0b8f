//! Upgrades and downgrades that Stripe treats in some way of its own.

use std::time::Duration;

use paidup_sandbox::{Coupon, Interval, Method, NewPrice, NewSubscription, Payments};
use paidup_tests::app::{DAY, TestApp, assert_has};
use serde_json::{Value, json};

use super::{Payer, time_of, wait_until};

fn to(plan: &str, interval: &str) -> Value {
    json!({"plan": plan, "interval": interval})
}

#[tokio::test]
async fn a_downgrade_to_a_yearly_plan_bills_the_year_when_it_begins() {
    let app = TestApp::start().await;
    let payer = Payer::of(&app, NewSubscription::to("viral_surge_monthly")).await;

    payer.change(to("glow_up", "year")).await.ok();

    let status = payer.after(32 * DAY).await;
    let year = json!({"interval": "year", "current_period_end": "2028-02-10T12:00:10Z"});
    assert_has(&status, json!({"plan": "glow_up", "subscription": year}));
    assert_eq!(payer.payments(), [5900, 19000]);
}

#[tokio::test]
async fn an_upgrade_across_intervals_bills_the_new_period_at_once() {
    for order in [NewSubscription::to("glow_up_monthly"), NewSubscription::to("glow_up_monthly").classic()] {
        let app = TestApp::start().await;
        let payer = Payer::of(&app, order).await;
        wait_until(&app, "2027-01-26T00:00:10Z".parse().unwrap());

        let status = payer.change(to("viral_surge", "year")).await.ok();

        assert_eq!(status["subscription"]["current_period_end"], "2028-01-26T00:00:10Z");
        assert_eq!(payer.payments(), [1900, 59000 - 1900 / 2]);
    }
}

#[tokio::test]
async fn a_downgrade_keeps_the_items_own_discount() {
    let app = TestApp::start().await;
    let half = app.stripe.add_coupon(Coupon::percent(50));
    let payer = Payer::of(&app, NewSubscription::to("viral_surge_monthly").item_coupon(&half)).await;

    let status = payer.change(to("glow_up", "month")).await.ok();

    assert_eq!(status["subscription"]["scheduled_change"]["plan"], "glow_up");
    payer.after(32 * DAY).await;
    assert_eq!(payer.payments(), [2950, 950]);
}

#[tokio::test]
async fn a_downgrade_does_not_start_a_discount_afresh() {
    let app = TestApp::start().await;
    let two_months = app.stripe.add_coupon(Coupon::percent(50).for_months(2));
    let payer = Payer::of(&app, NewSubscription::to("viral_surge_monthly").coupon(&two_months)).await;
    app.stripe.advance(20 * DAY);

    payer.change(to("glow_up", "month")).await.ok();

    payer.after(45 * DAY).await;
    assert_eq!(payer.payments(), [2950, 950, 1900]);
}

#[tokio::test]
async fn a_yearly_plan_with_a_monthly_extra_changes_or_ends_when_the_paid_year_does() {
    for (route, body, then) in [("change", to("glow_up", "year"), "glow_up"), ("cancel", Value::Null, "free")]
    {
        let app = TestApp::builder().catalog("ignored_prices = []", r#"ignored_prices = ["extra"]"#);
        let app = app.start().await;
        app.stripe.add_price("extra", "Extra", Interval::Month, 500);
        let payer = Payer::of(&app, NewSubscription::to("viral_surge_yearly").and("extra")).await;

        payer.post(route, body).await.ok();

        assert_eq!(payer.after(364 * DAY).await["plan"], "viral_surge");
        assert_eq!(payer.after(2 * DAY).await["plan"], then);
    }
}

#[tokio::test]
async fn an_upgrade_under_a_sent_invoice_applies_at_once() {
    let app = TestApp::start().await;
    let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly").invoiced(30)).await;
    let preview = payer.preview(to("fame_flex", "month")).await.ok();

    let status = payer.change(to("fame_flex", "month")).await.ok();

    assert_eq!(preview["collection"], "invoice");
    assert_has(&status, json!({"plan": "fame_flex", "display": {"state": "active"}}));
    assert_has(&payer.last_invoice(), json!({"status": "open", "amount_due": preview["amount_due"]}));
}

#[tokio::test]
async fn an_upgrade_by_bank_debit_applies_at_once_and_shows_as_processing() {
    for method in [Method::UsBankAccount, Method::SepaDebit, Method::BacsDebit] {
        let app = TestApp::start().await;
        let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly").paid_by(method)).await;
        app.stripe.settle_debit(&payer.subscription, true).unwrap();
        payer.after(DAY).await;
        assert_eq!(payer.preview(to("fame_flex", "month")).await.ok()["collection"], "debit");

        let status = payer.change(to("fame_flex", "month")).await.ok();

        let processing = json!({"plan": "fame_flex", "display": {"state": "processing"}});
        assert_has(&status, processing.clone());
        assert_has(&payer.after(DAY).await, processing);
        app.stripe.settle_debit(&payer.subscription, true).unwrap();
        assert_eq!(payer.after(DAY).await["display"]["state"], "active");
    }
}

#[tokio::test]
async fn an_upgrade_during_a_trial_costs_nothing_today() {
    let app = TestApp::start().await;
    let payer = Payer::buying(&app, to("glow_up", "month"), Payments::Succeed).await;

    let preview = payer.preview(to("viral_surge", "month")).await.ok();
    let status = payer.change(to("viral_surge", "month")).await.ok();

    let first_charge = "2027-01-17T12:00:00Z";
    assert_has(
        &preview,
        json!({"amount_due": 0, "recurring_amount": 5900, "next_charge_at": first_charge, "ends_trial": false}),
    );
    assert_has(
        &status,
        json!({"plan": "viral_surge", "trial": {"state": "active", "ends_at": first_charge}}),
    );
    payer.after(8 * DAY).await;
    assert_eq!(payer.payments(), [5900]);
}

#[tokio::test]
async fn a_trial_ends_with_an_upgrade_to_a_plan_that_has_none() {
    for (payments, plan, paid) in
        [(Payments::Succeed, "fame_flex", vec![11900]), (Payments::Decline, "glow_up", vec![])]
    {
        let app = TestApp::start().await;
        let payer = Payer::buying(&app, to("glow_up", "month"), Payments::Succeed).await;
        app.stripe.set_payments(&payer.customer, payments).unwrap();

        let preview = payer.preview(to("fame_flex", "month")).await.ok();
        let status = payer.change(to("fame_flex", "month")).await.ok();

        assert_has(&preview, json!({"amount_due": 11900, "ends_trial": true}));
        assert_eq!((&status["plan"], payer.payments()), (&json!(plan), paid));
    }
}

#[tokio::test]
async fn a_trial_with_nothing_to_charge_is_told_to_add_a_card_before_it_is_ended() {
    let app = TestApp::builder().catalog("trial_without_card = false", "trial_without_card = true");
    let app = app.start().await;
    let payer = Payer::buying(&app, to("glow_up", "month"), Payments::Succeed).await;

    let reply = payer.change(to("fame_flex", "month")).await;

    assert_eq!(reply.error(), (409, "payment_due"));
    assert!(reply.message().contains("Add a payment method"));
    assert_eq!(payer.change(to("viral_surge", "month")).await.ok()["status"], "trialing");
}

#[tokio::test]
async fn a_trial_that_was_given_by_hand_outlasts_an_upgrade() {
    for (days_at_first, days_later) in [(30, None), (7, Some(20)), (0, Some(7))] {
        let app = TestApp::start().await;
        let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly").trial(days_at_first)).await;
        app.stripe.advance(DAY);
        days_later.into_iter().for_each(|days| app.stripe.give_trial(&payer.subscription, days).unwrap());
        let (end, paid) = (payer.in_stripe()["trial_end"].take(), payer.payments());

        assert_eq!(payer.change(to("fame_flex", "month")).await.ok()["plan"], "fame_flex");

        assert_has(&payer.in_stripe(), json!({"status": "trialing", "trial_end": end}));
        assert_eq!(payer.payments(), paid);
    }
}

#[tokio::test]
async fn a_yen_subscriber_is_quoted_and_charged_in_yen() {
    let app = TestApp::start().await;
    for (price, usd, jpy) in [("glow_up_monthly", 9000, 13500), ("viral_surge_monthly", 12000, 18000)] {
        app.stripe.set_currency_option(price, "usd", usd).unwrap();
        app.stripe.set_currency_option(price, "jpy", jpy).unwrap();
    }
    let payer = Payer::of(&app, NewSubscription::to("viral_surge_monthly").currency("jpy")).await;

    let preview = payer.preview(to("glow_up", "month")).await.ok();
    payer.change(to("glow_up", "month")).await.ok();

    assert_has(&preview, json!({"recurring_amount": 13500, "currency": "jpy"}));
    assert_has(&payer.after(32 * DAY).await["subscription"], json!({"amount": 13500, "currency": "jpy"}));
    assert_has(&payer.last_invoice(), json!({"amount_paid": 13500, "currency": "jpy"}));
    let unsold = payer.change(to("fame_flex", "month")).await;
    assert_eq!(unsold.error(), (409, "not_changeable"));
    assert!(unsold.message().contains("JPY"));
}

#[tokio::test]
async fn a_price_for_three_months_is_quoted_and_charged_for_three() {
    let app = TestApp::start().await;
    let quarterly = NewPrice::recurring("quarterly", "Viral Surge", Interval::Month, 15000).every(3);
    let quarterly = app.stripe.create_price(quarterly);
    let takeover = "lookup_key=viral_surge_monthly&transfer_lookup_key=true";
    app.stripe.dashboard("POST", &format!("/v1/prices/{quarterly}"), takeover).unwrap();
    let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly")).await;

    let preview = payer.preview(to("viral_surge", "month")).await.ok();
    let status = payer.change(to("viral_surge", "month")).await.ok();

    let renewal = "2027-04-10T12:00:20Z";
    assert_has(&preview, json!({"interval_count": 3, "recurring_amount": 15000, "next_charge_at": renewal}));
    assert_has(&status["subscription"], json!({"interval_count": 3, "current_period_end": renewal}));
    assert_eq!(payer.last_invoice()["amount_paid"], preview["amount_due"]);
    let prices = app.user("user_1").get("/api/billing/prices").await.ok();
    assert_has(&prices["prices"][2], json!({"plan": "viral_surge", "interval_count": 3, "amount": 15000}));
}

#[tokio::test]
async fn a_subscription_that_ends_in_200_days_renews_until_then_and_takes_a_downgrade() {
    let app = TestApp::start().await;
    let payer = Payer::of(&app, NewSubscription::to("viral_surge_monthly")).await;
    let end = app.stripe.now() + 200 * DAY;
    app.stripe.cancel_at(&payer.subscription, Some(end)).unwrap();
    assert_has(
        &payer.after(DAY).await,
        json!({"display": {"state": "active"}, "subscription": {"renews": true}}),
    );

    payer.change(to("glow_up", "month")).await.ok();

    let status = payer.after(32 * DAY).await;
    assert_eq!((&status["plan"], time_of(&status["subscription"]["ends_at"])), (&json!("glow_up"), end));
    assert_eq!(payer.after(170 * DAY).await["status"], "canceled");
}

#[tokio::test]
async fn a_second_upgrade_makes_the_unpaid_first_one_unpayable() {
    let app = TestApp::start().await;
    let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly")).await;
    app.stripe.set_payments(&payer.customer, Payments::Decline).unwrap();
    payer.change(to("fame_flex", "month")).await.ok();
    app.stripe.set_payments(&payer.customer, Payments::Succeed).unwrap();

    let status = payer.change(to("viral_surge", "month")).await.ok();

    assert_has(&status, json!({"plan": "viral_surge", "subscription": {"pending_change": false}}));
    let states: Vec<_> = payer.invoices().iter().map(|it| it["status"].clone()).collect();
    assert_eq!(states, ["paid", "void", "paid"]);
}

#[tokio::test]
async fn a_previews_date_fixes_the_charge_for_an_hour_and_no_other_date_is_taken() {
    let app = TestApp::start().await;
    let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly")).await;
    app.stripe.advance(DAY);
    let change = async |date: Value| payer.change(json!({"plan": "fame_flex", "proration_date": date})).await;
    let stale = payer.preview(json!({"plan": "fame_flex"})).await.ok();
    app.stripe.advance(Duration::from_mins(30));
    let fresh = payer.preview(json!({"plan": "fame_flex"})).await.ok();
    app.stripe.advance(Duration::from_mins(50));

    for date in [stale["proration_date"].clone(), app.time_in(20 * DAY).into()] {
        assert_eq!(change(date).await.error(), (400, "invalid_request"));
    }
    change(fresh["proration_date"].clone()).await.ok();

    assert_eq!(payer.last_invoice()["amount_paid"], fresh["amount_due"]);
}

#[tokio::test]
async fn another_products_subscription_is_never_written_to() {
    let app = TestApp::start().await;
    app.stripe.add_price("consulting", "Consulting", Interval::Month, 90000);
    let payer = Payer::of(&app, NewSubscription::to("viral_surge_monthly")).await;
    let other = Payer::unheard(&app, "user_1", NewSubscription::to("consulting")).await;
    let before = other.in_stripe();

    payer.change(to("fame_flex", "month")).await.ok();
    payer.ask("cancel").await.ok();
    app.stripe.cancel_now(&payer.subscription).unwrap();

    for reply in [payer.change(to("glow_up", "month")).await, payer.ask("cancel").await] {
        assert_eq!(reply.error(), (409, "not_changeable"));
    }
    assert_eq!(other.in_stripe(), before);
}

#[tokio::test]
async fn a_discount_on_the_customer_hides_the_list_price_and_shows_in_the_next_charge() {
    let app = TestApp::start().await;
    let payer = Payer::of(&app, NewSubscription::to("glow_up_monthly")).await;
    assert_eq!(payer.status().await["subscription"]["amount"], 1900);

    app.stripe.discount_customer(&payer.customer, &app.stripe.add_coupon(Coupon::percent(50))).unwrap();

    assert_eq!(payer.after(DAY).await["subscription"]["amount"], Value::Null);
    assert_eq!(payer.invoice_list().await["upcoming"]["amount"], 950);
    payer.after(31 * DAY).await;
    assert_eq!(payer.payments(), [1900, 950]);
}
