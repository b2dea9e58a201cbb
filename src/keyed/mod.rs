//! One shared value per key.
