//! Seeded comparisons with brute force on tiny systems.

mod coverings;
mod cycles;
mod hints;
mod proofs;
mod termination;
mod threads;
mod tiny;
mod transformers;
mod verdicts;
