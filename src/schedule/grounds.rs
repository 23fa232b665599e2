//! What the analyses have found, with the names of its files.

use propter_analyse::{self as analyse, Finding, Standing};
use propter_model::source::{Files, Location, Span};
use propter_report::result::{Grounds, Side, WayOut};

fn users_place(files: &Files, span: Span) -> Option<Location> {
    (span.line > 0 && files.is_users(span)).then(|| files.locate(span))
}

pub fn of_finding(files: &Files, finding: &Finding) -> Grounds {
    let side = |own: &analyse::Side| Side {
        action: own.action.clone(),
        thread: own.thread.clone(),
        created: own.created.and_then(|span| users_place(files, span)),
        calls: own.calls.iter().map(|(function, span)| (function.clone(), files.locate(*span))).collect(),
        locks: own.locks.clone(),
    };
    let reason = finding.reason.clone();
    match &finding.standing {
        Standing::Safe(_) => Grounds { reason, rank: None, sides: Vec::new() },
        Standing::Suspect { rank, sides } => {
            Grounds { reason, rank: Some(*rank), sides: sides.iter().map(side).collect() }
        }
    }
}

pub fn of_way_out(files: &Files, way_out: &analyse::WayOut) -> WayOut {
    WayOut { place: users_place(files, way_out.span), what: way_out.what.clone() }
}
