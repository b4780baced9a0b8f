//! The one path that writes an account.
//!
//! Webhooks, the checkout return, refresh, admin and reconciliation all describe a [`Job`] and call
//! [`Billing::sync`]. It notes the stored revision, reads Stripe if the rules ask for that, and
//! writes on condition that the revision is unchanged; otherwise it starts again. In that order a
//! slow read can never overwrite a newer one.

mod job;
mod link;
mod webhook;

use job::Prefetched;
pub use job::{Cause, Job, Outcome, Synced};

use crate::app::Billing;
use crate::backoff::Backoff;
use crate::error::{Error, Result};
use crate::rules::account::{Account, LastSync};
use crate::rules::drift::{self, Change};
use crate::rules::facts::{Fact, Scope, Verdict};
use crate::rules::ordering::{AsOf, CLOCK_MARGIN};
use crate::store::runs::Finding;
use crate::store::timeline::Entry;
use crate::store::{Commit, Committed};

impl Billing {
    /// Carries out a job.
    pub async fn sync(&self, mut job: Job<'_>) -> Result<Synced> {
        let mut backoff = Backoff::for_contention();
        loop {
            let (before, processed) = self.load(&mut job).await?;
            if processed {
                return Ok(Synced::unchanged(before, Outcome::Duplicate));
            }
            let mut after = before.clone();
            let (outcome, read_stripe) = match self.bring_in(&mut job, &before, &mut after).await {
                Ok(brought) => brought,
                Err(error) => return Err(self.note_failure(job.cause, &before, error).await),
            };
            let (synced, committed) = self.store(&job, before, after, outcome, read_stripe).await?;
            match committed {
                Committed::Done => return Ok(synced),
                Committed::Duplicate => return Ok(Synced::unchanged(synced.before, Outcome::Duplicate)),
                Committed::CustomerTaken => return Ok(Synced::unchanged(synced.before, Outcome::Ignored)),
                Committed::Overtaken if backoff.wait().await => {}
                Committed::Overtaken => return Err(Error::Contended),
            }
        }
    }

    /// The stored account, and whether the job's event is processed by now.
    async fn load(&self, job: &mut Job<'_>) -> Result<(Account, bool)> {
        let store = &self.app.store;
        Ok(match (job.loaded.take(), &job.cause.event) {
            (Some(account), _) => (account, false),
            (None, None) => (store.account(job.account).await?, false),
            (None, Some(event)) => {
                let found = store.look_up(event, None, Some(job.account), self.app.clock.now()).await?;
                (found.account.unwrap_or_else(|| Account::new(job.account.clone())), found.processed)
            }
        })
    }

    /// Brings the job's fact into `account`, a copy of `before`, and says whether that took a read
    /// of Stripe.
    async fn bring_in(
        &self,
        job: &mut Job<'_>,
        before: &Account,
        account: &mut Account,
    ) -> Result<(Outcome, bool)> {
        if job.customer.is_some_and(|customer| account.customer_id() != Some(customer)) {
            return Ok((Outcome::Ignored, false));
        }
        let (outcome, wanted) = match account.learn(&job.fact, &self.app.catalog) {
            Verdict::Applied => (Outcome::Applied, None),
            Verdict::Stale => (Outcome::Stale, None),
            Verdict::Ignored => (Outcome::Ignored, None),
            Verdict::ReadStripe(scope) => (Outcome::Applied, Some(scope)),
        };
        let wanted = job.also_read.clone().or(wanted);
        // A link is followed by a read, which covers the events that came before it. Whatever next
        // concerns the customer makes up for one that failed.
        let unread = account.customer.as_ref().is_some_and(|it| it.unread)
            && (job.customer.is_some() || wanted.is_some());
        let scope = unread.then_some(Scope::Customer).or(wanted);
        if let Some(scope) = &scope {
            self.read_into(account, scope, job.prefetched.take().filter(|_| !unread)).await?;
            // An invoice's failure could not be noted while its subscription was unknown.
            if matches!(job.fact, Fact::Invoice { .. }) {
                account.learn(&job.fact, &self.app.catalog);
            }
        }

        // One subscription's ending says nothing of a replacement whose events are still on their way.
        let confirm = self.app.settings.confirm_lapses
            && scope != Some(Scope::Customer)
            && account.has_lapsed_since(before, &self.app.catalog, self.app.clock.now());
        if confirm {
            self.read_into(account, &Scope::Customer, None).await?;
        }
        Ok(if scope.is_some() || confirm { (Outcome::Applied, true) } else { (outcome, false) })
    }

    /// Reads `scope` from Stripe into `account`, unless the `earlier` read will do.
    async fn read_into(&self, account: &mut Account, scope: &Scope, earlier: Prefetched) -> Result<()> {
        // An earlier read is as good as a new one if nothing was written since well before it began.
        // The writer's clock was not ours, so it gets a margin of its own.
        let earlier = earlier.filter(|(reading, as_of)| {
            let lacks_audit = reading.subscriptions.iter().any(|it| account.needs_audit(&it.terms));
            !lacks_audit && account.written_at.plus(CLOCK_MARGIN) < as_of.from
        });
        let (reading, as_of) = match earlier {
            Some(earlier) => earlier,
            None => {
                let start = self.app.clock.now();
                let reading = self.stripe.read(scope, account).await?;
                (reading, AsOf::read(start, self.app.clock.now()))
            }
        };
        account.take_reading(reading, as_of, &self.app.catalog);
        Ok(())
    }

    async fn store(
        &self,
        job: &Job<'_>,
        before: Account,
        mut after: Account,
        outcome: Outcome,
        read_stripe: bool,
    ) -> Result<(Synced, Committed)> {
        let (cause, catalog, now) = (job.cause, &*self.app.catalog, self.app.clock.now());
        if before.revision == 0 && after == before {
            return Ok((Synced::unchanged(before, outcome), Committed::Done));
        }
        after.settle(&before, catalog, now);
        let from_stripe = outcome == Outcome::Applied && (read_stripe || job.customer.is_some());
        let same_source = before.sync.as_ref().is_some_and(|it| it.source == cause.source);
        // Stripe reports many things twice; the second report is not worth a write of the account.
        if from_stripe && (read_stripe || after != before || !same_source) {
            after.sync = Some(LastSync { source: cause.source.to_owned(), at: now });
        }
        // Word that nothing has changed is written too. A change may have been made and undone, and
        // only a new revision stops a slow read of the state in between.
        let rewrite = after != before || (from_stripe && (read_stripe || job.fact.is_snapshot()));
        if rewrite {
            after.seal(catalog, now);
        }

        let changes = if rewrite { drift::between(&before, &after, catalog) } else { Vec::new() };
        let subscription = job.fact.subscription().and_then(|id| after.subscriptions.get(id));
        let unknown_price = subscription.is_some_and(|it| it.terms.lacks_plan(catalog));
        let finding = cause.finding.as_ref().filter(|_| !changes.is_empty()).map(|slot| {
            (
                slot,
                Finding {
                    account: after.id.clone(),
                    subscription: slot.subscription.clone(),
                    changes: changes.clone(),
                },
            )
        });
        let noted = if unknown_price { "unknown_price" } else { outcome.name() };
        let worth_noting = !cause.dry_run && (rewrite || cause.event.is_some());
        let commit = Commit {
            before: &before,
            after: (rewrite && !cause.dry_run).then_some(&after),
            next_change_at: after.next_change_at(catalog, now.max(after.written_at)),
            processed: cause.event.as_ref().filter(|_| !unknown_price),
            entry: worth_noting.then(|| self.entry(cause, &after, noted, read_stripe, changes.clone())),
            finding,
            now,
        };
        let committed = self.app.store.commit(commit).await?;
        Ok((Synced { before, after, outcome, changes, unknown_price }, committed))
    }

    fn entry(
        &self,
        cause: &Cause,
        account: &Account,
        outcome: &str,
        read_stripe: bool,
        changes: Vec<Change>,
    ) -> Entry {
        Entry {
            cursor: Entry::cursor(self.app.clock.millis(), account.revision),
            at: self.app.clock.now(),
            source: cause.source.to_owned(),
            by: cause.by.clone(),
            event: cause.event.clone(),
            action: cause.action.to_owned(),
            outcome: outcome.to_owned(),
            read_stripe,
            version: account.version,
            changes,
        }
    }

    /// Lets support see that Stripe could not be read, and hands `error` back.
    async fn note_failure(&self, cause: &Cause, account: &Account, error: Error) -> Error {
        if !cause.dry_run {
            let entry = self.entry(cause, account, "failed", true, Vec::new());
            if let Err(error) = self.app.store.note(&account.id, &entry).await {
                tracing::warn!(%error, "a failed sync is missing from the timeline");
            }
        }
        error
    }
}
