//! Each page of the manual as the documentation of a module, so that its examples are doctests.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/pages.rs"));
