//! What a user is told beside a result.

/// Its kind says how loudly.
#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    /// How something was taken.
    Remark(String),
    /// Why the result may not be what was meant.
    Warning(String),
}

impl Note {
    /// Without a label for its kind.
    pub fn words(&self) -> &str {
        let (Self::Remark(words) | Self::Warning(words)) = self;
        words
    }

    /// Whether it is one.
    pub fn is_warning(&self) -> bool {
        matches!(self, Self::Warning(_))
    }

    /// Says which file it concerns.
    pub(crate) fn within(&self, place: impl std::fmt::Display) -> Self {
        let words = format!("{place}: {}", self.words());
        if self.is_warning() { Self::Warning(words) } else { Self::Remark(words) }
    }
}
