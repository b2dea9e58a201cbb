//! The steps of a buffer script. A `u8` chooses among the live guards or views.

use super::edit::{Edit, Route};
use crate::model::script::{Decode, Input, Portion};

#[derive(Clone, Copy, Debug)]
pub enum Action {
    /// Only a tiered pool heeds `size`. `fill` is how much of each buffer to leave written.
    Get {
        count: usize,
        size: usize,
        fill: Portion,
    },
    TryGet {
        size: usize,
        fill: Portion,
    },
    Edit(u8, Route, Edit),
    SwapGuards(u8),
    Return(u8),
    ReturnAll {
        on_another_thread: bool,
    },
    Freeze(u8),
    FreezeAll,
    Detach(u8),
    Discard(u8),
    DropView(u8),
    DropAllViews,
    ViewIntoVec(u8),
    ConvertView(u8),
    ForkView(u8),
    ScribbleOnView(u8),
    PutView(u8),
    /// Puts a new buffer whose view hides both ends of its allocation.
    PutNew {
        size: usize,
        hidden_front: Portion,
        visible: Portion,
    },
    Churn {
        size: usize,
    },
    Trim,
    Clear,
    Close,
    /// Takes back every idle buffer, and weighs each.
    Audit,
}

impl Decode for Action {
    fn decode(input: &mut Input<'_>) -> Self {
        match input.byte() {
            0..36 => Self::Get { count: 1, size: input.size(), fill: input.portion() },
            36..39 => Self::Get { count: input.batch(), size: input.size(), fill: input.portion() },
            39..48 => Self::TryGet { size: input.size(), fill: input.portion() },
            48..100 => Self::Edit(input.byte(), Route::Guard, Edit::decode(input)),
            100..128 => Self::Edit(input.byte(), Route::Inner, Edit::decode(input)),
            128..131 => Self::SwapGuards(input.byte()),
            131..163 => Self::Return(input.byte()),
            163..168 => Self::ReturnAll { on_another_thread: input.byte() >= 160 },
            168..186 => Self::Freeze(input.byte()),
            186..188 => Self::FreezeAll,
            188..192 => Self::Detach(input.byte()),
            192..194 => Self::Discard(input.byte()),
            194..206 => Self::DropView(input.byte()),
            206..209 => Self::DropAllViews,
            209..212 => Self::ViewIntoVec(input.byte()),
            212..217 => Self::ConvertView(input.byte()),
            217..221 => Self::ForkView(input.byte()),
            221..225 => Self::ScribbleOnView(input.byte()),
            225..231 => Self::PutView(input.byte()),
            231 if input.byte() >= 192 => Self::Churn { size: input.size() },
            231..240 => Self::PutNew {
                size: input.size(),
                hidden_front: input.portion(),
                visible: input.portion(),
            },
            240..249 => Self::Trim,
            249..252 => Self::Clear,
            252 if input.byte() >= 128 => Self::Close,
            252.. => Self::Audit,
        }
    }
}
