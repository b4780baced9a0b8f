//! When a past-due subscription's grace must end: 14 days after the first failure of its unpaid run.
//!
//! That is exact when every snapshot arrived. Otherwise only the invoices are left, and they allow
//! a span of answers.

use std::ops::RangeInclusive;

use serde_json::Value;

use crate::simulation::Check;
use crate::simulation::ledger::{Life, short, text};
use crate::simulation::weather::Shape;
use crate::simulation::world::World;

const DAY: i64 = 86_400;
/// The example catalog's `grace_days`.
const GRACE: i64 = 14 * DAY;
/// A time that comes from a direct read is as uncertain as the clocks are.
const SLACK: i64 = 5;

fn created(invoice: &Value) -> i64 {
    invoice["created"].as_i64().expect("an invoice has a time")
}

/// When it was paid, voided or written off.
fn settled_at(invoice: &Value) -> Option<i64> {
    let ends = ["paid_at", "voided_at", "marked_uncollectible_at"];
    ends.iter().filter_map(|end| invoice["status_transitions"][end].as_i64()).min()
}

/// The invoice that can have failed `at`: the latest that was not void by then, if it was still owed.
fn behind_voids(invoices: &[Value], at: i64) -> Option<usize> {
    let is_void = |it: &Value| it["status_transitions"]["voided_at"].as_i64().is_some_and(|when| when <= at);
    let place = invoices.iter().rposition(|it| !is_void(it))?;
    settled_at(&invoices[place]).is_none_or(|settled| settled >= at).then_some(place)
}

/// Whether the product can take a debit from `tried_at` that bounced at `bounced_at` for one that was
/// owed in good standing: it saw the subscription active meanwhile, and read nothing before `next_at`.
fn hides_bounce(world: &World, id: &str, good_at: i64, [tried_at, bounced_at, next_at]: [i64; 3]) -> bool {
    world.with(|it| {
        let reads = || it.watch.reads.iter().filter(|(of, ..)| of == id);
        let read_active = reads().any(|&(_, from, _)| tried_at < from && from <= bounced_at);
        let read_between = reads().any(|&(_, from, until)| bounced_at < from && until < next_at);
        (good_at > tried_at || read_active) && !read_between
    })
}

/// When the run began, and every answer that can be defended from what reached the product.
fn beginning(world: &World, id: &str, life: &Life) -> (i64, RangeInclusive<i64>) {
    let last_good = life.states.iter().rposition(|(_, it)| it.in_good_standing());
    let last_good = last_good.expect("it fell from good standing");
    let (good_at, (began, state)) = (life.states[last_good].0, &life.states[last_good + 1]);
    let invoices = world.stripe.invoices_of(id).expect("Stripe forgets no subscription");
    let first = invoices.iter().position(|it| it["id"] == state.latest_invoice).expect("its own invoice");
    let tried_at = created(&invoices[first]);
    let is_own = |invoice: &str| invoices.iter().any(|it| it["id"] == invoice);
    let (failures, heard, missed) = world.with(|it| {
        let own = it.ledger.failed.iter().filter(|((invoice, _), at)| is_own(invoice) && **at >= good_at);
        let heard = it.watch.first_failures.contains(&text(&invoices[first]["id"]));
        (Vec::from_iter(own.map(|(_, at)| *at)), heard, it.lost || it.watch.passed_over)
    });

    // A payment can fail while Stripe still calls the subscription active.
    let (mut earliest, mut latest) = (failures.iter().copied().fold(*began, i64::min), *began);
    if !heard {
        // An invoice shows when it was first tried, but not when a bank debit for it came back.
        earliest = earliest.min(tried_at);
    }
    if missed || world.weather.shapes.iter().any(|it| matches!(it, Shape::Thin | Shape::Strange)) {
        // Nor does it show whether the subscription stayed active while it was owed.
        let failed = behind_voids(&invoices[..=first], *began).unwrap_or(first);
        let owed = (0..failed)
            .rev()
            .take_while(|&it| settled_at(&invoices[it]).is_none_or(|at| at > created(&invoices[it + 1])))
            .chain((failed < first).then_some(failed));
        earliest = owed.map(|it| created(&invoices[it])).fold(earliest, i64::min);
        let next = invoices[first + 1..].iter().find(|it| it["status"] != "void");
        let is_hidden =
            |next: &&Value| !heard && hides_bounce(world, id, good_at, [tried_at, *began, created(next)]);
        if let Some(next) = next.filter(is_hidden) {
            let failed_at = world.with(|it| it.ledger.failed.get(&(text(&next["id"]), 1)).copied());
            latest = latest.max(failed_at.unwrap_or(created(next)));
        }
        // A sign of arrears that was heard of is preferred to an invoice's time from within a day before.
        let signs = failures.iter().copied().chain(life.states[last_good + 1..].iter().map(|(at, _)| *at));
        let limit = latest + DAY;
        latest = signs.filter(|&at| !heard && at <= limit).fold(latest, i64::max);
    }
    // A payment in the second in which the next invoice was tried may have ended the run.
    for pair in invoices[first..].windows(2) {
        if settled_at(&pair[0]) == Some(created(&pair[1])) {
            latest = latest.max(created(&pair[1]));
        }
    }
    (*began, earliest - SLACK..=latest + SLACK)
}

/// Checks the product's end of grace, and gives it. Gives the true one if the product has none.
pub fn checked_end(world: &World, id: &str, life: &Life) -> i64 {
    let (began, allowed) = beginning(world, id, life);
    let deployment = world.deployment();
    let stored = world.with(|it| {
        let found = it.watch.account.as_ref()?.subscriptions.values().find(|it| it.terms.id.as_str() == id);
        Some(found?.grace_ends_at(&deployment.billing.app.catalog)?.unix())
    });
    let Some(stored) = stored else { return began + GRACE };
    let off = stored - GRACE - began;
    if !allowed.contains(&(stored - GRACE)) {
        world.breach(Check::Grace, format!("the grace of sub_{} is off by {off:+} s", short(id)));
    }
    let how = match off {
        _ if off < -SLACK => "early, within the stated limits",
        _ if off <= SLACK => "right to 5 s",
        _ => "late, within the stated limits",
    };
    world.count("ends of grace", how);
    stored
}
