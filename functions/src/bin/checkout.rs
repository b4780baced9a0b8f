//! What users do for themselves: buy, change, cancel, resume and open the portal.

use std::process::ExitCode;

use paidup_functions::{billing, gateway, start};
use paidup_shared::http;

fn main() -> ExitCode {
    start(async |env, transport| {
        env.require("APP_URL", "the billing page, where checkout and the portal return to")?;
        gateway::serve_guarded(http::checkout::router, billing(env, transport)?).await
    })
}
