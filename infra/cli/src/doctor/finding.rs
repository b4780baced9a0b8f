//! What a check has to say.

use serde::Serialize;

use crate::terminal::Tone;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Level {
    Ok,
    Skipped,
    /// Probably not what was meant.
    Warning,
    /// Users are affected, or will be.
    Error,
}

impl Level {
    /// Its name and its colour in the report.
    pub fn label(self) -> (&'static str, Tone) {
        match self {
            Self::Ok => ("ok", Tone::Good),
            Self::Skipped => ("skipped", Tone::Neutral),
            Self::Warning => ("warning", Tone::Warning),
            Self::Error => ("error", Tone::Bad),
        }
    }
}

/// One thing that a check found. Only good news comes without a fix.
#[derive(Debug)]
pub struct Finding {
    pub level: Level,
    pub message: String,
    pub fix: Option<String>,
}

impl Finding {
    /// All is well.
    pub fn ok(message: impl Into<String>) -> Self {
        Self { level: Level::Ok, message: message.into(), fix: None }
    }

    /// The check was not made, and `fix` would allow it.
    pub fn skipped(message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { level: Level::Skipped, ..Self::error(message, fix) }
    }

    /// See [`Level::Warning`].
    pub fn warning(message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { level: Level::Warning, ..Self::error(message, fix) }
    }

    /// See [`Level::Error`].
    pub fn error(message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { level: Level::Error, message: message.into(), fix: Some(fix.into()) }
    }
}

/// `findings`, or the good news if there are none.
pub fn or_ok(findings: Vec<Finding>, message: impl Into<String>) -> Vec<Finding> {
    if findings.is_empty() { vec![Finding::ok(message)] } else { findings }
}
