//! Stripe's event list makes up for webhooks that never came.

use std::time::Duration;

use paidup_sandbox::{NewCustomer, NewSubscription, Payments};
use paidup_tests::app::{DAY, TestApp, assert_has};
use paidup_tests::proxy::Fate;
use serde_json::{Value, json};

const PERIOD: Duration = Duration::from_secs(300);

/// A stack that has made its first pass.
async fn start() -> TestApp {
    let app = TestApp::builder().env("CATCH_UP_SECONDS", "300").start().await;
    app.tick().await;
    app
}

/// Loses every webhook, and lets the next pass come.
async fn next_pass(app: &TestApp) {
    app.stripe.take_events();
    app.stripe.advance(PERIOD);
    app.tick().await;
}

async fn health(app: &TestApp) -> Value {
    app.admin().get("/api/admin/billing/health").await.ok()
}

/// Subscribes accounts in Stripe alone.
fn sign_up(app: &TestApp, accounts: usize) -> Vec<String> {
    let subscribe = |number| {
        let customer = app.stripe.create_customer(NewCustomer::default());
        let order =
            NewSubscription::to("glow_up_monthly").tagged("paidup_account", &format!("user_{number}"));
        app.stripe.subscribe(&customer, order).unwrap()
    };
    (0..accounts).map(subscribe).collect()
}

#[tokio::test]
async fn with_no_webhook_at_all_an_account_follows_stripe_and_the_app_hears_of_every_payment() {
    let app = start().await;
    let subscription = &sign_up(&app, 1)[0];
    app.stripe.take_events();
    app.stripe.advance(PERIOD / 2);
    app.tick().await;
    assert_eq!(app.status("user_0").await["plan"], "free", "the pass is not due yet");

    for _ in 0..4 {
        app.stripe.advance(DAY);
        app.stripe.renew_now(subscription).unwrap();
    }
    app.stripe.attach_card(&app.stripe.customer_ids()[0], "visa", "1881").unwrap();
    next_pass(&app).await;

    assert_has(
        &app.status("user_0").await,
        json!({"plan": "glow_up", "sync": {"source": "catch_up"}, "payment": {"card": {"last4": "1881"}}}),
    );
    let mut paid: Vec<_> =
        app.published_of("payment.succeeded").await.iter().map(|it| it["id"].to_string()).collect();
    paid.sort();
    paid.dedup();
    assert_eq!(paid.len(), 5);
    assert_has(
        &health(&app).await,
        json!({"last_webhook_at": null, "catch_up": {"last_found_at": app.time_in(Duration::ZERO), "failing": 0}}),
    );
}

#[tokio::test]
async fn with_nothing_new_a_pass_costs_one_call_and_finds_nothing() {
    let app = start().await;
    app.stripe.advance(PERIOD - Duration::from_secs(30));
    app.subscribe("user_1", "glow_up").await;
    // Another app's subscription takes a call to tell, and stays in the overlap for the pass after.
    app.stripe
        .subscribe(
            &app.stripe.create_customer(NewCustomer::default()),
            NewSubscription::to("glow_up_monthly"),
        )
        .unwrap();
    app.catch_up().await;
    app.tick().await;

    for _ in 0..2 {
        let ((), cost) = app.cost_of(next_pass(&app)).await;
        assert_eq!(cost.stripe_calls, 1);
    }

    let health = health(&app).await;
    assert_has(
        &health["catch_up"],
        json!({"found": 0, "every_seconds": 300, "checked_at": app.time_in(Duration::ZERO)}),
    );
    assert!(health["last_webhook_at"].is_string());
}

#[tokio::test]
async fn a_backlog_of_many_pages_is_worked_through_whatever_cuts_it_short() {
    let app = start().await;
    let subscriptions = sign_up(&app, 30);
    app.stripe.advance(4 * DAY);
    subscriptions.iter().step_by(3).for_each(|id| app.stripe.cancel_now(id).unwrap());
    assert!(app.stripe.take_events().len() > 200);

    for cut_after in [1, 2, 3, 9, 25] {
        let mut calls = 0;
        app.proxy.intercept(move |call| {
            calls += usize::from(call.to_stripe);
            if call.to_stripe && calls > cut_after { Fate::Refuse(401, json!({})) } else { Fate::Pass }
        });
        next_pass(&app).await;
        app.proxy.heal();
    }
    next_pass(&app).await;

    for number in 0..30 {
        assert_eq!(
            app.status(&format!("user_{number}")).await["status"],
            if number % 3 == 0 { "canceled" } else { "active" }
        );
    }
    assert_eq!(app.published_of("payment.succeeded").await.len(), 30);
    assert_has(&health(&app).await["catch_up"], json!({"error": null, "failing": 0}));
}

#[tokio::test]
async fn a_pass_that_was_killed_is_taken_up_once_its_lease_has_run_out() {
    let app = start().await;
    sign_up(&app, 2);
    app.stripe.advance(PERIOD);
    let gate = std::sync::Arc::<paidup_tests::proxy::Gate>::default();
    app.proxy.once(|call| call.name.ends_with("/v1/subscriptions"), Fate::HoldReply(gate.clone()));
    tokio::select! {
        () = app.tick() => panic!("the pass cannot end"),
        () = gate.reached.notified() => {}
    }

    let ((), overlapping) = app.cost_of(app.tick()).await;
    app.stripe.advance(Duration::from_secs(60));
    app.tick().await;

    assert_eq!(overlapping.stripe_calls, 0);
    assert_eq!([&app.status("user_0").await["plan"], &app.status("user_1").await["plan"]], ["glow_up"; 2]);
}

#[tokio::test]
async fn an_event_that_fails_holds_up_no_other_and_is_tried_again() {
    let app = start().await;
    let (bad, good) = (app.subscribe("bad", "glow_up").await, app.subscribe("good", "glow_up").await);
    let intact = app
        .items()
        .into_iter()
        .find(|it| it["pk"]["S"] == "ACCOUNT#bad" && it["sk"]["S"] == "ACCOUNT")
        .unwrap();
    let mut broken = intact.clone();
    broken["format"] = json!({"N": "99"});
    app.put_item(broken);
    [&bad, &good].iter().for_each(|it| app.stripe.cancel_now(&it.subscription).unwrap());

    next_pass(&app).await;

    assert_eq!(app.status("good").await["status"], "canceled");
    assert_eq!(health(&app).await["catch_up"]["failing"], 1);
    app.put_item(intact);
    next_pass(&app).await;
    assert_eq!(app.status("bad").await["status"], "canceled");
    assert_eq!(health(&app).await["catch_up"]["failing"], 0);
}

#[tokio::test]
async fn a_gap_that_the_list_no_longer_reaches_asks_for_a_reconciliation() {
    let app = start().await;
    let user = app.subscribe("user_1", "glow_up").await;
    app.stripe.cancel_now(&user.subscription).unwrap();
    app.stripe.advance(31 * DAY);

    next_pass(&app).await;
    next_pass(&app).await;

    assert_eq!(app.status("user_1").await["status"], "canceled");
    let runs = app.admin().get("/api/admin/billing/reconciliations").await.ok()["reconciliations"].take();
    assert_eq!(runs.as_array().unwrap().len(), 1);
    assert_has(&runs[0], json!({"started_by": "catch-up", "state": "done"}));
}

#[tokio::test]
async fn with_the_sandbox_it_is_off_unless_asked_for() {
    let app = TestApp::start().await;
    sign_up(&app, 1);

    let ((), cost) = app.cost_of(next_pass(&app)).await;

    assert_eq!(cost.stripe_calls, 0);
}

#[tokio::test]
async fn a_payment_is_published_although_only_a_later_event_says_whose_it_is() {
    let app = start().await;
    let customer = app.stripe.create_customer(NewCustomer::default());
    let (order, names) =
        (NewSubscription::to("glow_up_monthly"), [("paidup_account".into(), "user_1".into())]);
    let session = app.stripe.open_checkout(Some(&customer), order, names.into(), None).unwrap();
    app.stripe.complete_checkout(&session, Payments::Succeed).unwrap();
    app.stripe.delete_customer(&customer).unwrap();

    next_pass(&app).await;

    assert_eq!(app.status("user_1").await["status"], "canceled");
    assert_eq!(app.published_of("payment.succeeded").await.len(), 1);
}
