//! The numbers of linux/nl80211.h that we use.
#![allow(missing_docs)]

pub const FAMILY: &str = "nl80211";

pub const CMD_GET_WIPHY: u8 = 1;
pub const CMD_GET_INTERFACE: u8 = 5;
pub const CMD_NEW_INTERFACE: u8 = 7;
pub const CMD_GET_STATION: u8 = 17;
pub const CMD_JOIN_IBSS: u8 = 43;
pub const CMD_SET_WIPHY_NETNS: u8 = 49;

pub const ATTR_WIPHY: u16 = 1;
pub const ATTR_IFINDEX: u16 = 3;
pub const ATTR_IFNAME: u16 = 4;
pub const ATTR_IFTYPE: u16 = 5;
pub const ATTR_MAC: u16 = 6;
pub const ATTR_BEACON_INTERVAL: u16 = 12;
pub const ATTR_STA_INFO: u16 = 21;
pub const ATTR_WIPHY_FREQ: u16 = 38;
pub const ATTR_SSID: u16 = 52;
pub const ATTR_FREQ_FIXED: u16 = 60;
pub const ATTR_SPLIT_WIPHY_DUMP: u16 = 174;
pub const ATTR_NETNS_FD: u16 = 219;

pub const IFTYPE_ADHOC: u32 = 1;

pub const STA_INFO_SIGNAL: u16 = 7;
pub const STA_INFO_TX_FAILED: u16 = 12;
