//! Histories that the simulation showed to end wrong, each cut down to its story.

use std::sync::Arc;
use std::time::Duration;

use paidup_sandbox::{Event, NewCustomer, NewSubscription, Payments};
use paidup_tests::app::{A_WHILE, DAY, Subscriber, TestApp, assert_has, event_of};
use paidup_tests::proxy::{Call, Fate, Gate};
use serde_json::{Value, json};

const CREATED: &str = "customer.subscription.created";
const UPDATED: &str = "customer.subscription.updated";

/// Holds back the reply to the next call that `matches`.
fn hold_next(app: &TestApp, matches: fn(&Call) -> bool) -> Arc<Gate> {
    let gate = Arc::new(Gate::default());
    app.proxy.once(matches, Fate::HoldReply(gate.clone()));
    gate
}

async fn refresh(app: &TestApp) -> Value {
    app.user("user_1").post("/api/billing/refresh", Value::Null).await.ok()
}

async fn deliver_thin(app: &TestApp) {
    app.deliver_each(&app.stripe.take_events().iter().map(Event::thin).collect::<Vec<_>>()).await;
}

fn renew_with(app: &TestApp, user: &Subscriber, payments: Payments) {
    app.stripe.set_payments(&user.customer, payments).unwrap();
    app.stripe.renew_now(&user.subscription).unwrap();
}

/// A new customer that names `user_1` and subscribes, and the undelivered event of that.
fn new_payer(app: &TestApp, price: &str) -> (String, Event) {
    let customer = app.stripe.create_customer(NewCustomer::default());
    app.stripe.subscribe(&customer, NewSubscription::to(price).tagged("paidup_account", "user_1")).unwrap();
    (customer, event_of(&app.stripe.take_events(), CREATED).clone())
}

/// The undelivered event of a customer that names `user_1`, subscribed and was deleted unheard.
fn event_of_a_deleted_payer(app: &TestApp) -> Event {
    let (customer, event) = new_payer(app, "glow_up_monthly");
    app.stripe.delete_customer(&customer).unwrap();
    app.lose_events();
    event
}

#[tokio::test]
async fn a_slow_read_of_a_change_that_was_undone_does_not_stick() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "fame_flex").await;
    app.stripe.cancel_at_period_end(&user.subscription, true).unwrap();
    app.deliver_each(&app.stripe.take_events()).await;
    app.stripe.change_price(&user.subscription, "glow_up_monthly").unwrap();
    let in_doubt = event_of(&app.stripe.take_events(), UPDATED).clone();
    let gate = hold_next(&app, |call| call.to_stripe);

    tokio::join!(app.deliver(&in_doubt), async {
        gate.reached.notified().await;
        app.stripe.change_price(&user.subscription, "fame_flex_monthly").unwrap();
        app.deliver_each(&app.stripe.take_events()).await;
        gate.open.notify_one();
    });

    assert_eq!(app.status("user_1").await["plan"], "fame_flex");
}

#[tokio::test]
async fn a_refresh_that_finds_nothing_new_still_stops_an_older_read() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "fame_flex").await;
    refresh(&app).await;
    app.stripe.change_price(&user.subscription, "glow_up_monthly").unwrap();
    let gate = hold_next(&app, |call| call.to_stripe);

    tokio::join!(refresh(&app), async {
        gate.reached.notified().await;
        app.stripe.change_price(&user.subscription, "fame_flex_monthly").unwrap();
        refresh(&app).await;
        gate.open.notify_one();
    });

    assert_eq!(app.status("user_1").await["plan"], "fame_flex");
}

#[tokio::test]
async fn a_bank_debit_that_is_under_way_when_the_subscription_ends_is_not_announced_as_failed() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    renew_with(&app, &user, Payments::BankDebit);
    refresh(&app).await;

    app.stripe.cancel_now(&user.subscription).unwrap();
    refresh(&app).await;

    assert_eq!(app.published_of("payment.failed").await, Vec::<Value>::new());
}

#[tokio::test]
async fn the_days_that_a_bank_debit_takes_to_fail_are_not_taken_out_of_grace() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    renew_with(&app, &user, Payments::BankDebit);
    app.catch_up().await;
    app.stripe.advance(5 * DAY);
    app.stripe.settle_debit(&user.subscription, false).unwrap();
    let grace_ends_at = app.time_in(14 * DAY);
    app.catch_up().await;

    app.reconcile().await;

    assert_eq!(app.status("user_1").await["grace_ends_at"], grace_ends_at);
}

#[tokio::test]
async fn an_invoice_that_is_voided_during_an_unpaid_run_does_not_restart_grace() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    app.stripe.fail_renewal(&user.subscription).unwrap();
    let grace_ends_at = app.time_in(14 * DAY);
    for collection_paused in [true, false] {
        app.stripe.advance(DAY);
        app.stripe.pause_collection(&user.subscription, collection_paused).unwrap();
        app.stripe.renew_now(&user.subscription).unwrap();
    }
    app.catch_up().await;

    assert_eq!(refresh(&app).await["grace_ends_at"], grace_ends_at);
}

#[tokio::test]
async fn a_void_that_restored_the_subscription_restarts_grace_though_an_older_invoice_is_open() {
    for older in [Payments::BankDebit, Payments::Decline] {
        let app = TestApp::start().await;
        let user = app.subscribe("user_1", "glow_up").await;
        renew_with(&app, &user, older);
        app.stripe.advance(4 * DAY);
        renew_with(&app, &user, Payments::Decline);
        let latest = app.stripe.invoices_of(&user.subscription).unwrap().pop().unwrap();
        app.stripe.void_invoice(latest["id"].as_str().unwrap()).unwrap();
        app.stripe.advance(DAY);
        renew_with(&app, &user, Payments::Decline);
        let grace_ends_at = app.time_in(14 * DAY);
        app.lose_events();

        assert_eq!(refresh(&app).await["grace_ends_at"], grace_ends_at, "{older:?}");
    }
}

#[tokio::test]
async fn with_thin_events_a_failure_that_was_paid_at_once_does_not_use_up_the_next_grace() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    renew_with(&app, &user, Payments::NeedAuthentication);
    deliver_thin(&app).await;
    app.stripe.advance(Duration::from_secs(1));
    app.stripe.pay_latest_invoice(&user.subscription).unwrap();
    deliver_thin(&app).await;

    app.stripe.advance(20 * DAY);
    app.stripe.fail_renewal(&user.subscription).unwrap();
    deliver_thin(&app).await;

    let expected = json!({ "access": "grace_period", "grace_ends_at": app.time_in(14 * DAY) });
    assert_has(&app.status("user_1").await, expected);
}

#[tokio::test]
async fn a_deleted_customer_that_is_linked_at_the_same_moment_does_not_shut_out_the_one_that_pays() {
    let app = TestApp::start().await;
    let late = event_of_a_deleted_payer(&app);
    let (_, paying) = new_payer(&app, "fame_flex_monthly");
    let gate = hold_next(&app, |call| call.name == "GetItem");

    tokio::join!(app.deliver(&paying), async {
        gate.reached.notified().await;
        app.proxy.refuse_stripe(400, json!({}));
        assert_eq!(app.post_event(late.body()).await.status, 502);
        app.proxy.heal();
        gate.open.notify_one();
    });

    assert_has(&app.status("user_1").await, json!({ "plan": "fame_flex", "issues": [] }));
}

#[tokio::test]
async fn a_late_event_of_a_deleted_customer_raises_no_conflict() {
    let app = TestApp::start().await;
    let late = event_of_a_deleted_payer(&app);
    app.deliver(&new_payer(&app, "fame_flex_monthly").1).await;
    app.stripe.advance(A_WHILE);

    app.deliver(&late).await;

    assert_has(&app.status("user_1").await, json!({ "plan": "fame_flex", "issues": [] }));
}

#[tokio::test]
async fn no_retry_is_promised_once_stripe_has_given_up() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    app.stripe.fail_renewal(&user.subscription).unwrap();
    app.catch_up().await;
    assert!(app.status("user_1").await["payment"]["next_attempt_at"].is_string());

    app.stripe.mark_unpaid(&user.subscription).unwrap();
    app.catch_up().await;

    assert_has(&app.status("user_1").await["payment"], json!({ "state": "failed", "next_attempt_at": null }));
}

#[tokio::test]
async fn a_failed_retry_of_an_old_invoice_does_not_use_up_the_grace_of_a_later_run() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    app.stripe.fail_renewal(&user.subscription).unwrap();
    app.stripe.advance(DAY);
    renew_with(&app, &user, Payments::Succeed);
    app.catch_up().await;
    app.stripe.set_payments(&user.customer, Payments::Decline).unwrap();
    app.stripe.retry_payment(&user.subscription).unwrap();
    app.catch_up().await;
    app.stripe.advance(20 * DAY);
    app.stripe.fail_renewal(&user.subscription).unwrap();
    let expected = json!({ "access": "grace_period", "grace_ends_at": app.time_in(14 * DAY) });
    app.lose_events();

    app.reconcile().await;

    assert_has(&app.status("user_1").await, expected);
}

#[tokio::test]
async fn a_late_active_snapshot_does_not_move_the_grace_of_an_unheard_bounce_to_the_last_read() {
    let app = TestApp::start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    renew_with(&app, &user, Payments::BankDebit);
    app.catch_up().await;
    app.stripe.cancel_at_period_end(&user.subscription, true).unwrap();
    let (still_active, grace_ends_at) = (app.stripe.take_events(), app.time_in(14 * DAY));
    app.stripe.advance(A_WHILE);
    app.stripe.settle_debit(&user.subscription, false).unwrap();
    app.lose_events();
    app.stripe.advance(3 * DAY);
    refresh(&app).await;

    app.deliver_each(&still_active).await;
    app.stripe.advance(DAY);

    assert_eq!(refresh(&app).await["grace_ends_at"], grace_ends_at);
}

#[tokio::test]
async fn a_handler_that_loses_the_link_and_then_dies_leaves_no_conflict_with_a_deleted_customer() {
    let app = TestApp::start().await;
    let late = event_of_a_deleted_payer(&app);
    let (_, paying) = new_payer(&app, "fame_flex_monthly");
    let gate = hold_next(&app, |call| call.name == "GetItem");

    let (reply, ()) = tokio::join!(app.post_event(late.body()), async {
        gate.reached.notified().await;
        app.deliver(&paying).await;
        app.proxy.refuse_stripe(400, json!({}));
        gate.open.notify_one();
    });

    assert_eq!(reply.status, 502);
    assert_has(&app.status("user_1").await, json!({ "plan": "fame_flex", "issues": [] }));
}

#[tokio::test]
async fn a_slow_first_write_does_not_bring_back_an_account_that_was_made_and_erased_meanwhile() {
    let app = TestApp::start().await;
    let (customer, event) = new_payer(&app, "glow_up_monthly");
    let gate = hold_next(&app, |call| call.name == "GetItem" && call.mentions("ERASED#"));

    tokio::join!(app.deliver(&event), async {
        gate.reached.notified().await;
        let link = json!({"customer": customer, "reason": "a ticket"});
        app.administer("PUT", "user_1/customer", link).await.ok();
        app.stripe.cancel_now(event.json["data"]["object"]["id"].as_str().unwrap()).unwrap();
        app.administer("DELETE", "user_1", Value::Null).await.ok();
        gate.open.notify_one();
    });

    assert_eq!(app.inspect("user_1").await["facts"], Value::Null);
}
