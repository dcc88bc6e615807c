//! The message for a word that is not known.

/// The known word of which `word` is probably a misspelling.
pub fn nearest_word<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (lower, letters) = (word.to_lowercase(), word.chars().count());
    let max_edits = letters.div_ceil(3).min(3);
    known
        .into_iter()
        // Counting the edits is slow, and for a word of megabytes takes minutes.
        .filter(|candidate| candidate.chars().count().abs_diff(letters) <= max_edits)
        .map(|candidate| (strsim::damerau_levenshtein(&lower, &candidate.to_lowercase()), candidate))
        .min_by_key(|(edits, candidate)| (*edits, usize::MAX - candidate.len()))
        .filter(|(edits, _)| *edits <= max_edits)
        .map(|(_, candidate)| candidate)
}

/// Says that `word` is not a known `kind`, and names the likely word or else the choices.
pub fn unknown_word<'a>(kind: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 50;
    let known: Vec<&str> = known.into_iter().collect();
    match (nearest_word(word, known.iter().copied()), known.as_slice()) {
        (Some(likely), _) => format!("unknown {kind} `{word}`; did you mean `{likely}`?"),
        (None, []) => format!("unknown {kind} `{word}`; none is expected here"),
        (None, [first, .., last]) if known.len() > MAX_LISTED => {
            format!("unknown {kind} `{word}`; expected one of {}, from {first} to {last}", known.len())
        }
        (None, _) => format!("unknown {kind} `{word}`; expected one of {}", known.join(", ")),
    }
}
