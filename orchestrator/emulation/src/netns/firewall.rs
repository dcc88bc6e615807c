//! Looks through the nftables rules that programs have made in a node.

use node_agent::hosting::Netlink;
use node_agent::hosting::attributes::{HEADER, child, children, raw_message, text};

/// Names a part of the firewall that counts time, in the namespace that this thread is in.
pub fn find_timed() -> Option<&'static str> {
    const NFT_MSG_GETOBJ: i32 = 19;
    const RULE_EXPRESSIONS: u16 = 4;
    const SET_FLAGS: u16 = 3;
    const OBJECT_TYPE: u16 = 3;
    const LIMIT_OBJECT: u32 = 4;
    // An expression and a match of iptables both have their name as attribute 1, at whatever depth they stand.
    let has_limit = |rule: &[u8]| {
        let expressions = children(rule, RULE_EXPRESSIONS).next().unwrap_or_default();
        ["limit", "hashlimit", "recent"].iter().any(|name| memchr::memmem::find(expressions, &text(1, name)).is_some())
    };
    let number = |attributes: &[u8], kind: u16| child(attributes, kind).map_or(0, u32::from_be_bytes);
    let is_limited =
        any(libc::NFT_MSG_GETRULE, has_limit) || any(NFT_MSG_GETOBJ, |it| number(it, OBJECT_TYPE) == LIMIT_OBJECT);
    let expires = || any(libc::NFT_MSG_GETSET, |set| number(set, SET_FLAGS) & libc::NFT_SET_TIMEOUT as u32 != 0);
    is_limited.then_some("a firewall with a `limit`").or_else(|| expires().then_some("a firewall with a `timeout`"))
}

/// Whether `holds` for the attributes of any item of a dump. A kernel without nftables has no items.
fn any(request: i32, holds: impl Fn(&[u8]) -> bool) -> bool {
    const ALL_FAMILIES: [u8; 4] = [0; 4];
    let kind = (libc::NFNL_SUBSYS_NFTABLES << 8 | request) as u16;
    let dump = raw_message(kind, libc::NLM_F_DUMP as u16, &ALL_FAMILIES, &[]);
    let mut is_found = false;
    let _ = Netlink::open(libc::NETLINK_NETFILTER as isize).and_then(|mut socket| {
        socket.exchange(&dump, |item| is_found |= item.get(HEADER + ALL_FAMILIES.len()..).is_some_and(&holds))
    });
    is_found
}
