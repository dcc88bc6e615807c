//! What an application asks for through the type-of-service byte of its packets.

use std::time::Duration;

use crate::units::parse_duration;
use crate::{SettingError, Settings};

/// The low two bits are ECN's.
const DSCP_MASK: u8 = 0xFC;
/// Interactive video and voice, with the bounds of ITU-T G.114.
const STANDARD: [(u8, Duration); 2] = [(160, Duration::from_millis(400)), (192, Duration::from_millis(150))];

/// Of two entries for one byte, the later counts.
pub struct ServiceClasses(Vec<(u8, Duration)>);

impl ServiceClasses {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let class = |entry: &str| {
            let (tos, bound) = entry.split_once('=').ok_or_else(|| format!("`{entry}` is not like `184=100ms`"))?;
            let byte = tos.trim().parse::<u8>().ok().filter(|byte| byte & !DSCP_MASK == 0);
            Ok((byte.ok_or_else(|| format!("`{tos}` is not a multiple of 4 from 0 to 252"))?, parse_duration(bound)?))
        };
        let given =
            settings.parsed("tos_max_delay", |text| text.split(',').map(class).collect::<Result<Vec<_>, _>>())?;
        Ok(Self(STANDARD.into_iter().chain(given.unwrap_or_default()).collect()))
    }

    pub fn max_delay(&self, tos: u8) -> Option<Duration> {
        self.0.iter().rfind(|(class, _)| *class == tos & DSCP_MASK).map(|(_, bound)| *bound)
    }
}
