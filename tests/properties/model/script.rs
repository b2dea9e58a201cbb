//! Turns any bytes into settings and actions.

pub const SETTINGS_BYTES: usize = 12;
pub const ACTION_BYTES: usize = 8;

pub trait Decode {
    fn decode(input: &mut Input<'_>) -> Self;
}

#[derive(Debug)]
pub struct Script<S, A> {
    pub settings: S,
    pub actions: Vec<A>,
}

impl<S: Decode, A: Decode> Script<S, A> {
    /// Actions have a fixed width, so that changing one leaves the meaning of the rest alone.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let (settings, actions) = bytes.split_at(SETTINGS_BYTES.min(bytes.len()));
        let actions = actions.chunks(ACTION_BYTES).map(|action| A::decode(&mut Input::new(action)));
        Self { settings: S::decode(&mut Input::new(settings)), actions: actions.collect() }
    }
}

/// Reads as zeros once it runs out.
pub struct Input<'a>(std::slice::Iter<'a, u8>);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes.iter())
    }

    pub fn byte(&mut self) -> u8 {
        self.0.next().copied().unwrap_or(0)
    }

    pub fn flag(&mut self) -> bool {
        self.byte() % 2 == 1
    }

    pub fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        options[usize::from(self.byte()) % options.len()]
    }

    /// Up to 12 KiB, and mostly on or beside the edge of a size class.
    pub fn size(&mut self) -> usize {
        let edge = self.one_of(&[0, 1, 16, 64, 64, 96, 256, 256, 384, 1024, 1024, 4096, 8192]);
        match usize::from(self.byte()) {
            0..96 => edge,
            96..128 => edge + 1,
            128..160 => edge.saturating_sub(1),
            scale => edge * scale / 170,
        }
    }

    pub fn max_idle(&mut self) -> usize {
        self.one_of(&[4, 0, 1, 2, 3, 8, 64, 65, 150, 500])
    }

    pub fn max_idle_bytes(&mut self) -> usize {
        if self.flag() { self.size() * 4 } else { usize::MAX }
    }

    pub fn batch(&mut self) -> usize {
        self.one_of(&[2, 3, 5, 9, 40, 140])
    }

    pub fn portion(&mut self) -> Portion {
        Portion(self.byte())
    }
}

/// A share of some length: often none of it, and often all.
#[derive(Clone, Copy, Debug)]
pub struct Portion(u8);

impl Portion {
    pub fn of(self, whole: usize) -> usize {
        whole * usize::from(self.0.clamp(32, 224) - 32) / 192
    }
}
