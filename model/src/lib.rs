//! What all parts of propter speak.
//!
//! A [`program::Program`] is lowered C, and the [`interpreter`] defines what it means. A [`system::System`] is the
//! same program as guarded commands, for the symbolic engines. A [`trace::Trace`] describes a set of its runs.

pub mod absent;
pub mod embedding;
pub mod focus;
pub mod interpreter;
pub mod interval;
pub mod library;
pub mod obligation;
pub mod order;
pub mod outline;
pub mod placement;
pub mod program;
pub mod proof;
pub mod property;
pub mod scalar;
pub mod shape;
pub mod source;
pub mod stored;
pub mod system;
pub mod term;
pub mod trace;
pub mod variable;
