//! What is stored stays readable: over a restart, and from every released format.

use paidup_sandbox::{NewSubscription, Payments};
use paidup_tests::app::{DAY, TestApp, assert_has};
use serde_json::{Value, from_value, json};

/// One item of every kind, as format 1 stored them. It must never be edited.
const FORMAT_1: &str = include_str!("formats/1.jsonl");

fn put(app: &TestApp, item: Value) {
    app.stack
        .database
        .engine
        .put_item(from_value(json!({"TableName": "paidup", "Item": item})).unwrap())
        .unwrap();
}

fn items(app: &TestApp) -> Vec<Value> {
    let table = app.stack.database.engine.scan(from_value(json!({"TableName": "paidup"})).unwrap()).unwrap();
    from_value(serde_json::to_value(table).unwrap()["Items"].take()).unwrap()
}

/// Uses every feature that stores something.
async fn fill(app: &TestApp) {
    let subscription = app.buy("user_1", "viral_surge", Payments::Succeed).await;
    app.stripe.advance(8 * DAY);
    app.catch_up().await;
    app.stripe.fail_renewal(&subscription).unwrap();
    app.lose_events();
    app.order("user_2", NewSubscription::to("glow_up_monthly")).await;
    app.reconcile().await;
    let spend = json!({"amount": 10, "idempotency_key": "first"});
    app.service().post("/api/service/accounts/user_1/usage/campaigns", spend).await.ok();
    app.admin()
        .send(
            "PUT",
            "/api/admin/billing/accounts/user_1/grant",
            json!({"plan": "glow_up", "reason": "goodwill"}),
        )
        .await
        .ok();
}

#[tokio::test]
async fn state_and_published_events_survive_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let app = TestApp::builder().data(folder.path()).start().await;
    fill(&app).await;
    let before = (app.status("user_1").await, app.published().await);
    app.stack.stop().await.unwrap();

    let app = TestApp::builder().data(folder.path()).start().await;

    assert_eq!((app.status("user_1").await, app.published().await), before);
    assert_eq!(app.user("user_1").post("/api/billing/refresh", Value::Null).await.ok()["status"], "past_due");
}

#[tokio::test]
async fn every_item_carries_the_format_version() {
    let app = TestApp::start().await;
    fill(&app).await;

    let items = items(&app);

    if let Some(path) = std::env::var_os("WRITE_FORMAT_SAMPLE") {
        std::fs::write(path, items.iter().map(|item| format!("{item}\n")).collect::<String>()).unwrap();
    }
    assert!(items.len() > 10 && items.iter().all(|item| item["format"]["N"] == "1"));
}

#[tokio::test]
async fn a_table_in_format_1_opens_whole() {
    let app = TestApp::builder().at("2027-01-19T00:00:00Z").start().await;
    FORMAT_1.lines().for_each(|line| put(&app, serde_json::from_str(line).unwrap()));

    let account = app.admin().get("/api/admin/billing/accounts/user_1").await.ok();

    assert_has(
        &account,
        json!({
            "plan": "viral_surge", "access": "grace_period", "grace_ends_at": "2027-02-01T12:00:10Z", "onboarding": "completed",
            "trial": {"state": "converted"}, "grant": {"plan": "glow_up"}, "limits": {"campaigns": {"used": 10}},
            "payment": {"state": "failed", "card": {"last4": "4242"}},
        }),
    );
    assert_eq!(account["history"][0]["action"], "grant");
    let found = app
        .admin()
        .get(&format!("/api/admin/billing/accounts?customer={}", account["customer"].as_str().unwrap()))
        .await;
    assert_eq!(found.ok()["accounts"][0]["account"], "user_1");
    let retry = json!({"amount": 10, "idempotency_key": "first"});
    assert_eq!(
        app.service().post("/api/service/accounts/user_1/usage/campaigns", retry).await.ok()["granted"],
        10
    );
    let runs = app.admin().get("/api/admin/billing/reconciliations").await.ok();
    assert_has(&runs["reconciliations"][0], json!({"state": "done", "repaired": 2}));
    assert!(runs["reconciliations"][0]["drift"][0]["field"].is_string());
    assert_eq!(
        app.user("user_1").post("/api/billing/cancel", Value::Null).await.error().1,
        "stripe_error",
        "its desk was read"
    );
}

#[tokio::test]
async fn an_item_from_a_newer_release_is_refused_and_left_as_it_is() {
    let app = TestApp::start().await;
    app.subscribe("user_1", "glow_up").await;
    let mut item = items(&app).into_iter().find(|item| item["sk"]["S"] == "ACCOUNT").unwrap();
    item["format"] = json!({"N": "2"});
    put(&app, item.clone());

    let reply = app
        .admin()
        .send("PUT", "/api/admin/billing/accounts/user_1/grant", json!({"plan": "fame_flex", "reason": "r"}))
        .await;

    assert_eq!(reply.error(), (500, "internal"));
    assert!(items(&app).contains(&item));
}
