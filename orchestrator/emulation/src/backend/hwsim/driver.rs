//! The numbers of the kernel's mac80211_hwsim.h that we use.

use testbed_model::radio::ChannelNumber;
pub const FAMILY: &str = "MAC80211_HWSIM";

pub const CMD_REGISTER: u8 = 1;
pub const CMD_FRAME: u8 = 2;
pub const CMD_TX_INFO_FRAME: u8 = 3;
pub const CMD_NEW_RADIO: u8 = 4;

pub const ATTR_RECEIVER: u16 = 1;
pub const ATTR_TRANSMITTER: u16 = 2;
pub const ATTR_FRAME: u16 = 3;
pub const ATTR_FLAGS: u16 = 4;
pub const ATTR_RX_RATE: u16 = 5;
pub const ATTR_SIGNAL: u16 = 6;
pub const ATTR_TX_INFO: u16 = 7;
pub const ATTR_COOKIE: u16 = 8;
pub const ATTR_DESTROY_RADIO_ON_CLOSE: u16 = 16;
pub const ATTR_RADIO_NAME: u16 = 17;
pub const ATTR_NO_VIF: u16 = 18;
pub const ATTR_PERM_ADDR: u16 = 22;

/// A frame with this status counts as neither a success nor a failure.
pub const NO_ACK_WANTED: u32 = 2;
pub const ACKNOWLEDGED: u32 = 4;
pub const UNACKNOWLEDGED: u32 = 0;

/// A rate's place in the driver's table for 2.4 GHz.
pub fn rate_index(kbps: u32) -> u8 {
    const RATES: [u32; 12] = [1000, 2000, 5500, 11_000, 6000, 9000, 12_000, 18_000, 24_000, 36_000, 48_000, 54_000];
    RATES.iter().position(|rate| *rate == kbps).unwrap_or(0) as u8
}

/// The frequency that a radio is tuned to. Only channels 1 to 11 are open to an IBSS everywhere, so any other shows as
/// channel 1. The model keeps the channels apart in any case.
pub fn frequency_mhz(ChannelNumber(channel): ChannelNumber) -> u32 {
    2407 + 5 * if channel <= 11 { u32::from(channel) } else { 1 }
}
