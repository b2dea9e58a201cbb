//! The manual: the pages of the repository's `docs` folder. It has no code, and exists only here.

macro_rules! pages {
    ($($name:ident: $summary:literal,)*) => {$(
        #[doc = $summary]
        #[doc = ""]
        #[doc = include_str!("links.md")]
        #[doc = include_str!(concat!("../../docs/", stringify!($name), ".md"))]
        pub mod $name {}
    )*};
}

pages! {
    architecture: "The layers, and one buffer's way through the store.",
    codec: "Framed transports.",
    http: "JSON, pages, exports, downloads, uploads and datagrams.",
    keyed: "One value for each key.",
    limits: "Back-pressure, and pools of connections.",
    loom: "The models of the concurrent code, and how to write your own.",
    memory: "Choosing the bounds; trimming, metrics and secrets.",
    migrating: "From other pools, and from tokio.",
    performance: "The figures, and where bpool loses.",
    streams: "Relays and buffered streams.",
    templates: "Pages from askama, minijinja and maud, and any writer as a stream.",
    verification: "What checks each promise.",
}
