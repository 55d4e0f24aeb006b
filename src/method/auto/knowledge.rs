//! What all phases of a run know, and add to.

use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, Resolution};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Knowledge {
    pub evidence: Evidence,
    pub resolution: Resolution,
    /// Whether local searches have variables to move, and are affordable.
    pub can_search: bool,
}
