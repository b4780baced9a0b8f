//! Spends and releases units of an account's meters. It cannot reach Stripe.

use std::process::ExitCode;

use paidup_functions::{gateway, start};
use paidup_shared::app::App;
use paidup_shared::http;

fn main() -> ExitCode {
    start(async |env, transport| {
        gateway::serve_guarded(http::usage::router, App::from_env(env, transport)?).await
    })
}
