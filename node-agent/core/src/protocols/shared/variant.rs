//! The setting `variant`, of the protocols that ns-2 also has.

use crate::suggest::unknown_word;
use crate::{SettingError, Settings};

/// Whose rules apply where ns-2.35 departs from the RFC. Each protocol's page in docs/protocols lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Rfc,
    Ns2,
}

impl Variant {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        settings.parsed_or("variant", "rfc", |word| match word.to_lowercase().as_str() {
            "rfc" => Ok(Self::Rfc),
            "ns-2" => Ok(Self::Ns2),
            _ => Err(unknown_word("value", word, ["rfc", "ns-2"])),
        })
    }
}
