//! Each property as a rule, with what a viewer shows to explain it.

use propter_model::property::Property;
use serde_json::{Value, json};

use super::message;
use crate::question::Question;

const HOW_TO_READ: &str =
    "A result comes with a run that propter has executed, and the steps show what the failure depends on.";

pub fn rule(question: &Question) -> Value {
    let [claim, violation, cure] = texts(question);
    json!({
        "id": question.name,
        "shortDescription": message(claim),
        "fullDescription": message(&format!("{claim} {violation}")),
        "help": message(&format!("{HOW_TO_READ} {cure}")),
        "defaultConfiguration": {"level": "error"},
    })
}

/// What the property claims, what violates it, and what usually mends that.
fn texts(question: &Question) -> [&'static str; 3] {
    match question.property {
        Property::Termination if question.stated.is_none() => [
            "Every fair run ends.",
            "It is violated by a run that goes round a loop for ever, though the scheduler is fair.",
            "Make each round of the loop bring its end nearer, whatever the other threads do.",
        ],
        Property::Stated if question.stated.is_none() => [
            "The invariants of the witness hold.",
            "It is violated by a run that gets to the place of an invariant while that is false or undefined.",
            "Check that the witness is about this version of the program.",
        ],
        Property::Cleanup => [
            "Every heap block is freed before the program ends.",
            "It is violated by a run that returns from main, exits or aborts while a block is still allocated.",
            "Free the block on each way to the end.",
        ],
        Property::Termination | Property::Stated => [
            "No run has the stated events.",
            "The events are those of the property file that names this rule.",
            "Change the program so that these steps cannot follow each other.",
        ],
        Property::Assert => [
            "No assertion fails.",
            "It is violated if some schedule and some input make the condition of an assert false.",
            "Look for a read that saw another thread's write too early or too late.",
        ],
        Property::UnreachCall => [
            "reach_error is never called.",
            "It is violated if some schedule and some input lead to a call of reach_error.",
            "Look for the branch that leads to the call, and the values that decide it.",
        ],
        Property::Race => [
            "No two threads race on memory.",
            "Two accesses race if they can touch the same byte at the same time, one of them writes, and not both are atomic.",
            "Hold one mutex at both accesses, or make the variable atomic. If the race is meant, list it in a file for --suppressions.",
        ],
        Property::Deadlock => [
            "The threads never all block, and none wait for each other in a cycle.",
            "It is violated by a run after which some threads wait for ever for a lock, a signal or each other's end.",
            "Take locks in one order everywhere, and test the condition of a wait in a loop under its mutex.",
        ],
        Property::Misuse => [
            "No thread, lock or the like is used in a way that POSIX leaves undefined.",
            "Examples are to unlock a mutex that the thread does not hold, to destroy one that is in use, and to join twice.",
            "Look at the earlier calls on the same object, which the steps show.",
        ],
        Property::Abort => [
            "abort is never called.",
            "It is violated if some schedule and some input lead to a call of abort.",
            "Look for the branch that leads to the call, and the values that decide it.",
        ],
        Property::Crash => [
            "No pointer is invalid, and no divisor is zero.",
            "It is violated by an invalid access, call or free, and by a division by zero.",
            "Look where the pointer or the divisor got its value, and where the object's life ended.",
        ],
        Property::Overflow => [
            "No signed operation overflows.",
            "It is violated if the result of signed arithmetic does not fit its type, which C leaves undefined.",
            "Check the operands first, or use a wider or an unsigned type.",
        ],
        Property::Memory => [
            "Every access and every free is valid, and no heap block is lost.",
            "It is violated by a use outside an object or after its end, an invalid free, and the loss of the last pointer to a block.",
            "Look where the pointer got its value, and where the object's life ended.",
        ],
    }
}
