//! What the models share. A new file in `tests/` gets it with `mod support;`.

// Each set of models uses its own part.
#![allow(dead_code, unused_imports)]

mod explore;
mod token;

pub use explore::{assert_outcomes, explore, extra, outcomes_of, unexplored};
pub use token::{Ledger, Token};
