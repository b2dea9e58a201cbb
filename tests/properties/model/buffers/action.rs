//! The steps of a buffer script.

use proptest::bool::weighted;
use proptest::prelude::*;
use proptest::sample::select;

use super::edit::{Edit, Route, edit};
use crate::model::script::{Percent, Which, count, percent, size, which};

#[derive(Clone, Copy, Debug)]
pub enum Action {
    /// Only a tiered pool heeds `size`. `fill` is how much of each buffer to leave written.
    Get {
        count: usize,
        size: usize,
        fill: Percent,
    },
    GetWithCapacity {
        size: usize,
        fill: Percent,
    },
    TryGet {
        size: usize,
        fill: Percent,
    },
    CopyFromSlice(usize),
    Edit(Which, Route, Edit),
    SwapGuards(Which),
    Return(Which),
    ReturnAll {
        on_another_thread: bool,
    },
    Freeze(Which),
    FreezeAll,
    Detach(Which),
    Discard(Which),
    DropView(Which),
    DropAllViews,
    ViewIntoVec(Which),
    ConvertView(Which),
    ForkView(Which),
    ScribbleOnView(Which),
    PutView(Which),
    /// Puts a new buffer whose view hides both ends of its allocation.
    PutNew {
        size: usize,
        hidden_front: Percent,
        visible: Percent,
    },
    Churn {
        size: usize,
    },
    /// Clears the pool, and then holds `count` messages at once, round after round.
    Repeat {
        count: usize,
        size: usize,
        message: Message,
    },
    Trim,
    Clear,
    Close,
    /// Takes back every idle buffer, and weighs each.
    Audit,
}

#[derive(Clone, Copy, Debug)]
pub enum Message {
    Guard,
    Frozen,
    Copied,
}

pub fn action() -> impl Strategy<Value = Action> {
    use Action::*;
    let route = select(&[Route::Guard, Route::Inner]);
    let message = select(&[Message::Guard, Message::Frozen, Message::Copied]);
    let on_views = prop_oneof![
        12 => which().prop_map(DropView),
        6 => which().prop_map(PutView),
        5 => which().prop_map(ConvertView),
        4 => which().prop_map(ForkView),
        4 => which().prop_map(ScribbleOnView),
        3 => which().prop_map(ViewIntoVec),
        3 => Just(DropAllViews),
    ];
    let on_guards = prop_oneof![
        32 => which().prop_map(Return),
        18 => which().prop_map(Freeze),
        5 => weighted(0.4).prop_map(|on_another_thread| ReturnAll { on_another_thread }),
        4 => which().prop_map(Detach),
        3 => which().prop_map(SwapGuards),
        2 => which().prop_map(Discard),
        2 => Just(FreezeAll),
    ];
    let on_pool = prop_oneof![
        36 => Just(Trim),
        36 => (size(), percent(), percent())
            .prop_map(|(size, hidden_front, visible)| PutNew { size, hidden_front, visible }),
        20 => Just(Audit),
        8 => Just(Clear),
        6 => (count(), size(), message)
            .prop_map(|(count, size, message)| Repeat { count, size, message }),
        2 => Just(Close),
        1 => size().prop_map(|size| Churn { size }),
    ];
    prop_oneof![
        84 => (which(), route, edit()).prop_map(|(which, route, edit)| Edit(which, route, edit)),
        66 => on_guards,
        30 => (count(), size(), percent()).prop_map(|(count, size, fill)| Get { count, size, fill }),
        14 => (size(), percent()).prop_map(|(size, fill)| GetWithCapacity { size, fill }),
        9 => (size(), percent()).prop_map(|(size, fill)| TryGet { size, fill }),
        7 => size().prop_map(CopyFromSlice),
        37 => on_views,
        27 => on_pool,
    ]
}
