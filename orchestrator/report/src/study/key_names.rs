//! The varied keys' names in words.

/// The keys whose last word alone would be unclear: how the key starts, how it ends, and its name.
const NAMES: [(&str, &str, &str); 18] = [
    ("", "max_speed", "Maximum speed"),
    ("", "min_speed", "Minimum speed"),
    ("", "pause", "Pause time"),
    ("", "tx_power", "Transmit power"),
    ("", "max_delay", "Delay bound"),
    ("", "sigma", "Deviation of shadowing"),
    ("", "exponent", "Path loss exponent"),
    ("", "tos", "Type of service"),
    ("radio", "range", "Radio range"),
    ("radio", "rate", "Bit rate"),
    ("workloads", "rate", "Sending rate"),
    ("workloads", "size", "Size"),
    ("workloads", "interval", "Packet interval"),
    ("links", "loss", "Link loss"),
    ("links", "delay", "Link delay"),
    ("links", "rate", "Link rate"),
    ("mobility", "model", "Mobility model"),
    ("events", "at", "Time of the event"),
];
const ACRONYMS: [&str; 14] =
    ["rts", "cts", "ttl", "rreq", "rrep", "rerr", "snr", "mtu", "tc", "mpr", "etx", "ip", "mac", "tcp"];

/// `all` are the study's keys. Keys that would share a name also say whose they are.
pub fn in_words(key: &str, all: &[String]) -> String {
    let name = own_name(key);
    match key.rsplit_once('.') {
        Some((owner, _)) if all.iter().any(|other| other != key && own_name(other) == name) => {
            format!("{name} of {}", owner.trim_start_matches("workloads.").replace('.', " "))
        }
        _ => name,
    }
}

fn own_name(key: &str) -> String {
    let key = key.to_lowercase().replace('-', "_");
    let last = key.rsplit('.').find(|part| part.parse::<usize>().is_err()).unwrap_or(&key);
    if let Some((.., name)) = NAMES.iter().find(|(start, end, _)| key.starts_with(start) && last == *end) {
        return (*name).to_owned();
    }
    let word = |word: &str| match word {
        "max" => "maximum".to_owned(),
        "min" => "minimum".to_owned(),
        _ if ACRONYMS.contains(&word) => word.to_uppercase(),
        _ => word.to_owned(),
    };
    let words = Vec::from_iter(last.split('_').map(word)).join(" ");
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn keys_are_named_in_words_and_told_apart() {
        let keys = [
            "mobility.max_speed",
            "routing.rreq_retries",
            "workloads.voice.flows",
            "workloads.web.flows",
            "mobility.area.0",
        ]
        .map(str::to_owned);
        let names = keys.each_ref().map(|key| super::in_words(key, &keys));
        assert_eq!(names, ["Maximum speed", "RREQ retries", "Flows of voice", "Flows of web", "Area"]);
    }
}
