//! What the server lists.

use serde::{Deserialize, Serialize};

/// About 100 bytes as JSON.
#[derive(Deserialize, Serialize)]
pub struct Item {
    pub id: u32,
    pub name: String,
    pub price_cents: u32,
    pub in_stock: bool,
    pub tags: Vec<String>,
}

impl Item {
    pub fn new(id: u32) -> Self {
        Self {
            id,
            name: format!("Catalogue item {id}"),
            price_cents: id % 97 * 125,
            in_stock: id % 3 > 0,
            tags: vec!["garden".into(), "tools".into()],
        }
    }
}
