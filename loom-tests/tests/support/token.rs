//! A value to pool, which notices being shared, lost or dropped twice.

use std::sync::{Arc, Mutex};
use std::thread;

use loom::cell::Cell;

/// Knows which tokens are alive. Loom cannot see it, so it orders nothing between threads.
#[derive(Clone, Default)]
pub struct Ledger(Arc<Mutex<Vec<bool>>>);

impl Ledger {
    /// Tokens are numbered from zero.
    pub fn token(&self) -> Token {
        let mut alive = self.0.lock().unwrap();
        alive.push(true);
        Token { id: alive.len() - 1, uses: Cell::new(0), ledger: self.clone() }
    }

    pub fn alive(&self) -> usize {
        self.0.lock().unwrap().iter().filter(|alive| **alive).count()
    }

    pub fn is_alive(&self, id: usize) -> bool {
        self.0.lock().unwrap()[id]
    }
}

pub struct Token {
    pub id: usize,
    uses: Cell<usize>,
    ledger: Ledger,
}

impl Token {
    /// Writes to the token. Loom fails the model unless every earlier write happened before this
    /// one, which rules out both a second owner and a write that the next owner cannot see.
    pub fn touch(&mut self) {
        self.uses.set(self.uses.get() + 1);
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        if !thread::panicking() {
            self.touch();
            let was_alive = std::mem::take(&mut self.ledger.0.lock().unwrap()[self.id]);
            assert!(was_alive, "token {} was dropped twice", self.id);
        }
    }
}
