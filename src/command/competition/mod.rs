//! The conventions of SV-COMP: its formulas, its property files and its task files.

pub mod fault;
pub mod specification;
pub mod task;
