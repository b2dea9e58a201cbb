//! A stand-in for the asymmetric fence, for the models that compile `src/sync` themselves.
//!
//! A light fence and a heavy one are always ordered, one way or the other. Two light fences are
//! not, and neither releases a later store, so this is weaker than a pair of `SeqCst` fences.

use std::cell::Cell;
use std::rc::Rc;

use loom::sync::atomic::{AtomicBool, Ordering};

use crate::sync::fence::system::{STAND_IN, StandIn};

pub struct Membarrier {
    lights: Channel,
    heavies: Channel,
    refused: Cell<bool>,
    pub heavy_fences: Cell<usize>,
}

impl Membarrier {
    /// Lets locks be biased. Call it at the start of every execution.
    pub fn install() -> Rc<Self> {
        let fence = Rc::new(Self {
            lights: Channel::default(),
            heavies: Channel::default(),
            refused: Cell::new(false),
            heavy_fences: Cell::new(0),
        });
        STAND_IN.set(Some(fence.clone()));
        fence
    }

    pub fn uninstall() {
        STAND_IN.set(None);
    }

    /// Makes every later heavy fence fail, as a sandbox can.
    pub fn refuse(&self) {
        self.refused.set(true);
    }
}

impl StandIn for Membarrier {
    fn available(&self) -> bool {
        !self.refused.get()
    }

    fn light(&self) {
        self.lights.publish();
        self.heavies.catch_up();
    }

    fn heavy(&self) -> bool {
        if self.refused.get() {
            return false;
        }
        self.heavy_fences.set(self.heavy_fences.get() + 1);
        self.heavies.publish();
        self.lights.catch_up();
        true
    }
}

/// Orders everything before a `publish` ahead of everything after a later `catch_up`.
#[derive(Default)]
struct Channel {
    always_false: AtomicBool,
}

impl Channel {
    fn publish(&self) {
        self.always_false.swap(false, Ordering::Release);
    }

    fn catch_up(&self) {
        // In loom a failed exchange reads the newest store, where a load may read an older one.
        self.always_false
            .compare_exchange(true, true, Ordering::Acquire, Ordering::Acquire)
            .unwrap_err();
    }
}
