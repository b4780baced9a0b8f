//! Reads an account afresh from Stripe when its user asks.

use std::process::ExitCode;

use paidup_functions::{billing, gateway, start};
use paidup_shared::http;

fn main() -> ExitCode {
    start(async |env, transport| {
        gateway::serve_guarded(http::refresh::router, billing(env, transport)?).await
    })
}
