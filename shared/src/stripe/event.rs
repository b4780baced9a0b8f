//! Reads a Stripe event: a snapshot of any API version, or a thin event.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::objects::{
    Customer, Invoice, Outline, PaymentMethod, Reference, Session, SetupIntent, Subscription,
};
use crate::ids::{AccountId, CustomerId, EventId};
use crate::rules::facts::{Fact, Scope};
use crate::rules::invoice::Stage;
use crate::rules::payment::PaymentState;
use crate::settings::Settings;
use crate::time::Time;

/// Stripe's deepest objects have about ten levels.
const MAX_NESTING: usize = 64;

/// What an event is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Subscription,
    Checkout,
    Invoice,
    SetupIntent,
    PaymentMethod,
    Customer,
}

/// An event type that paidup handles.
#[derive(Debug)]
pub struct Handled {
    pub name: &'static str,
    pub topic: Topic,
    /// Its `sync.source`.
    pub source: &'static str,
}

macro_rules! handled {
    ($($name:literal => $topic:ident $source:literal,)*) => {
        &[$(Handled { name: $name, topic: Topic::$topic, source: concat!("webhook_", $source) }),*]
    };
}

/// Every event type that paidup handles, and so all that its endpoint should subscribe to.
pub const HANDLED: &[Handled] = handled! {
    "customer.subscription.created" => Subscription "subscription_created",
    "customer.subscription.updated" => Subscription "subscription_updated",
    "customer.subscription.deleted" => Subscription "subscription_deleted",
    "customer.subscription.paused" => Subscription "subscription_paused",
    "customer.subscription.resumed" => Subscription "subscription_resumed",
    "customer.subscription.trial_will_end" => Subscription "trial_will_end",
    "customer.subscription.pending_update_applied" => Subscription "pending_update_applied",
    "customer.subscription.pending_update_expired" => Subscription "pending_update_expired",
    "checkout.session.completed" => Checkout "checkout_completed",
    "checkout.session.async_payment_succeeded" => Checkout "async_payment_succeeded",
    "checkout.session.async_payment_failed" => Checkout "async_payment_failed",
    "invoice.paid" => Invoice "payment_succeeded",
    "invoice.payment_succeeded" => Invoice "payment_succeeded",
    "invoice.payment_failed" => Invoice "payment_failed",
    "invoice.payment_action_required" => Invoice "payment_action_required",
    "setup_intent.succeeded" => SetupIntent "setup_intent_succeeded",
    "payment_method.attached" => PaymentMethod "payment_method_attached",
    "payment_method.updated" => PaymentMethod "payment_method_updated",
    "payment_method.detached" => PaymentMethod "payment_method_detached",
    "customer.updated" => Customer "customer_updated",
    "customer.deleted" => Customer "customer_deleted",
};

/// A body that is no Stripe event. The message quotes none of it.
#[derive(Debug, thiserror::Error)]
#[error("The body is not a Stripe event: {0}.")]
pub struct NotAnEvent(String);

#[derive(Deserialize)]
#[serde(untagged)]
enum Created {
    Seconds(i64),
    Text(Time),
}

#[derive(Deserialize)]
struct Envelope<'a> {
    id: EventId,
    #[serde(rename = "type")]
    kind: String,
    created: Created,
    livemode: Option<bool>,
    account: Option<String>,
    context: Option<String>,
    #[serde(borrow)]
    data: Option<Data<'a>>,
    related_object: Option<Outline>,
}

#[derive(Default, Deserialize)]
struct Data<'a> {
    #[serde(borrow)]
    object: Option<&'a RawValue>,
    #[serde(borrow)]
    previous_attributes: Option<&'a RawValue>,
}

/// One event, with its object still unread.
pub struct Event<'a> {
    pub id: EventId,
    pub created: Time,
    pub livemode: Option<bool>,
    /// It happened in a connected account, not in ours.
    pub connected: bool,
    /// `None` for a type that paidup does not handle.
    pub handled: Option<&'static Handled>,
    data: Data<'a>,
    related: Option<String>,
}

/// What an event says about a customer.
#[derive(Clone, Debug)]
pub struct Notice {
    pub customer: CustomerId,
    /// The account that the object's metadata names.
    pub names: Option<AccountId>,
    /// When the object was created.
    pub created: Time,
    /// Absent if the object can do no more than link its customer.
    pub fact: Option<Fact>,
}

/// What is in an event.
pub enum Content {
    Notice(Box<Notice>),
    /// Only the id of an object, to be read from Stripe.
    Pointer(String),
    /// Nothing that concerns a customer's subscriptions.
    Nothing,
}

/// Whether JSON text has more levels than any real request.
fn is_nested_too_deep(json: &[u8]) -> bool {
    let (mut depth, mut in_text, mut escaped) = (0_usize, false, false);
    json.iter().any(|&byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if in_text => escaped = true,
            b'"' => in_text = !in_text,
            b'{' | b'[' if !in_text => depth += 1,
            b'}' | b']' if !in_text => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > MAX_NESTING
    })
}

fn read<T: DeserializeOwned>(object: &RawValue) -> Option<T> {
    serde_json::from_str(object.get()).ok()
}

fn customer_id(reference: Option<Reference<CustomerId>>) -> Option<CustomerId> {
    reference.map(|it| it.id().clone())
}

impl<'a> Event<'a> {
    /// Reads the envelope of an event.
    pub fn parse(body: &'a [u8]) -> Result<Self, NotAnEvent> {
        if is_nested_too_deep(body) {
            return Err(NotAnEvent(format!("it is nested more than {MAX_NESTING} levels deep")));
        }
        let envelope = serde_json::from_slice::<Envelope>(body)
            .ok()
            .filter(|_| body.trim_ascii_start().starts_with(b"{"));
        let envelope = envelope
            .ok_or_else(|| NotAnEvent("it must be a JSON object with id, type and created".to_owned()))?;
        let name = envelope.kind.strip_prefix("v1.").unwrap_or(&envelope.kind);
        let event = Self {
            id: envelope.id,
            created: match envelope.created {
                Created::Seconds(seconds) => Time::from_unix(seconds),
                Created::Text(time) => time,
            },
            livemode: envelope.livemode,
            connected: envelope.account.is_some() || (envelope.data.is_none() && envelope.context.is_some()),
            handled: HANDLED.iter().find(|it| it.name == name),
            data: envelope.data.unwrap_or_default(),
            related: envelope.related_object.and_then(|it| it.id),
        };
        if event.handled.is_some() && event.data.object.is_none() && event.related.is_none() {
            return Err(NotAnEvent("it has neither data.object nor related_object".to_owned()));
        }
        Ok(event)
    }

    /// What the event itself holds. A snapshot that cannot be understood is only a signal.
    pub fn content(&self, settings: &Settings) -> Content {
        let Some(object) = self.data.object else {
            return self.related.clone().map_or(Content::Nothing, Content::Pointer);
        };
        if let Some(content) = self.understand(object, settings) {
            return content;
        }
        let Some(Outline { id, customer, metadata }) = read(object) else { return Content::Nothing };
        let Some(customer) = customer_id(customer) else {
            return id.map_or(Content::Nothing, Content::Pointer);
        };
        let subscription = id.filter(|_| self.is_about(Topic::Subscription)).and_then(|id| id.parse().ok());
        let fact = Some(Fact::Signal(subscription.map_or(Scope::Customer, Scope::Audit)));
        Content::Notice(Box::new(Notice {
            customer,
            names: metadata.account(settings),
            created: Time::default(),
            fact,
        }))
    }

    /// Whether the event is about `topic`.
    fn is_about(&self, topic: Topic) -> bool {
        self.handled.is_some_and(|it| it.topic == topic)
    }

    /// What `object`, from the event or read for it, says. `None` if it is not understood.
    pub fn understand(&self, object: &RawValue, settings: &Settings) -> Option<Content> {
        let (handled, at) = (self.handled?, self.created);
        let verb = handled.name.rsplit('.').next()?;
        let (customer, names, created, fact) = match handled.topic {
            Topic::Subscription => {
                let it: Subscription = read(object)?;
                let fact = match it.terms() {
                    Some(terms) => Fact::Subscription { terms, at, trial_will_end: verb == "trial_will_end" },
                    None => Fact::Signal(Scope::Audit(it.id.clone())),
                };
                (Some(it.customer.id().clone()), it.names(settings), it.created(), Some(fact))
            }
            Topic::Checkout => {
                let it: Session = read(object)?;
                let payment = it.payment().map(|mut payment| {
                    match verb {
                        "async_payment_succeeded" => payment.state = PaymentState::Paid,
                        "async_payment_failed" => payment.state = PaymentState::Failed,
                        _ => {}
                    }
                    payment
                });
                (
                    customer_id(it.customer.clone()),
                    it.names(settings),
                    it.created(),
                    payment.map(Fact::Checkout),
                )
            }
            Topic::Invoice => {
                let it: Invoice = read(object)?;
                (
                    customer_id(it.customer.clone()),
                    it.names(settings),
                    Time::default(),
                    invoice_fact(&it, verb, at),
                )
            }
            Topic::SetupIntent => {
                let it: SetupIntent = read(object)?;
                let fact = it.payment_method.map(|method| Fact::MethodSetUp(method.id().clone()));
                (customer_id(it.customer), None, Time::default(), fact)
            }
            Topic::PaymentMethod => {
                let it: PaymentMethod = read(object)?;
                let fact =
                    Fact::PaymentMethod { method: it.facts(verb == "detached" || it.customer.is_none()), at };
                // A detached method has no customer any more.
                let former = || self.data.previous_attributes.and_then(read::<Outline>)?.customer;
                (customer_id(it.customer.or_else(former)), None, Time::default(), Some(fact))
            }
            Topic::Customer => {
                let it: Customer = read(object)?;
                let deleted = verb == "deleted" || it.is_deleted();
                let fact = if deleted {
                    Fact::CustomerDeleted { at }
                } else {
                    Fact::Profile { profile: it.profile(), at }
                };
                (Some(it.id), it.metadata.account(settings), Time::default(), Some(fact))
            }
        };
        Some(customer.map_or(Content::Nothing, |customer| {
            Content::Notice(Box::new(Notice { customer, names, created, fact }))
        }))
    }
}

fn invoice_fact(object: &Invoice, verb: &str, at: Time) -> Option<Fact> {
    let stage = if verb == "paid" { Stage::Paid } else { object.stage().unwrap_or(Stage::Open) };
    let mut invoice = object.facts(object.subscription_id()?, stage);
    let attempt = Some(object.attempt_count.unwrap_or(1).max(1)).filter(|_| stage == Stage::Open);
    match verb {
        "payment_failed" => invoice.failed_attempt = attempt,
        "payment_action_required" => invoice.action_attempt = attempt,
        _ => {}
    }
    Some(Fact::Invoice { invoice, at, first_tried_at: object.first_tried_at() })
}
