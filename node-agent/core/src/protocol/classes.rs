//! What an application asks for through the type-of-service byte of its packets.

use std::time::Duration;

use crate::units::{parse_bit_rate, parse_duration};
use crate::{BitRate, SettingError, Settings};

/// The DSCP bits of the type-of-service byte. The low two bits belong to ECN.
pub const DSCP_MASK: u8 = 0xFC;
/// The default classes: interactive video and voice, with the delay bounds of ITU-T G.114.
const STANDARD: [(u8, Duration); 2] = [(160, Duration::from_millis(400)), (192, Duration::from_millis(150))];

/// The delay and bandwidth that each type of service asks for. Of two entries for one byte, the later entry counts.
pub struct ServiceClasses {
    delays: Vec<(u8, Duration)>,
    bandwidths: Vec<(u8, f64)>,
}

fn read_list<T>(
    settings: &mut Settings,
    key: &'static str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Vec<(u8, T)>, SettingError> {
    let class = |entry: &str| {
        let (tos, value) = entry.split_once('=').ok_or_else(|| format!("`{entry}` is not a byte, `=` and a value"))?;
        let byte = tos.trim().parse::<u8>().ok().filter(|byte| byte & !DSCP_MASK == 0);
        Ok((byte.ok_or_else(|| format!("`{tos}` is not a multiple of 4 from 0 to 252"))?, parse(value)?))
    };
    Ok(settings.parsed(key, |text| text.split(',').map(class).collect())?.unwrap_or_default())
}

fn find<T: Copy>(list: &[(u8, T)], tos: u8) -> Option<T> {
    list.iter().rfind(|(class, _)| *class == tos & DSCP_MASK).map(|(_, value)| *value)
}

impl ServiceClasses {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let delays = [STANDARD.to_vec(), read_list(settings, "tos_max_delay", parse_duration)?].concat();
        Ok(Self { delays, bandwidths: read_list(settings, "tos_min_bandwidth", parse_bit_rate)? })
    }

    pub fn max_delay(&self, tos: u8) -> Option<Duration> {
        find(&self.delays, tos)
    }

    pub fn min_bandwidth(&self, tos: u8) -> Option<BitRate> {
        find(&self.bandwidths, tos).map(BitRate)
    }
}
