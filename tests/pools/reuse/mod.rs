//! A warm pool reuses its buffers however they are written, and holds memory in proportion.

mod advice;
mod cases;
mod kept;
mod load;
mod matrix;
mod shares;
mod shifts;
