//! A second reader of the protocols' messages.

use std::process::Command;

use super::{ip, udp};

/// What tshark prints for `fields` of each UDP payload on `port`: a line for each, with tabs between the fields.
pub fn tshark_fields(port: u16, payloads: &[Vec<u8>], fields: &[&str]) -> Vec<String> {
    const RAW_IP: u32 = 101;
    let mut capture =
        Vec::from_iter([0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, RAW_IP].into_iter().flat_map(u32::to_le_bytes));
    for packet in payloads.iter().map(|bytes| udp(ip(2), ip(1), port, bytes)) {
        let length = packet.len() as u32;
        capture.extend([0, 0, length, length].into_iter().flat_map(u32::to_le_bytes).chain(packet));
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, capture).unwrap();
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-T", "fields", "-r"]).arg(file.path()).args(fields.iter().flat_map(|field| ["-e", field]));
    let printed = String::from_utf8(tshark.output().expect("tshark is installed").stdout).unwrap();
    printed.lines().map(str::to_owned).collect()
}
