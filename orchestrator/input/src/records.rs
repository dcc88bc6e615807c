//! Splits a table's text into records. A record is one line, unless a cell in quotes has a line break (RFC 4180, 2.6).

/// Yields each record with the number of its first line. A quote opens a cell only at the start of a record, or after
/// one of the `separators`.
pub fn records(text: &str, separators: impl AsRef<[char]>) -> impl Iterator<Item = (&str, usize)> {
    let (mut rest, mut next_line) = (text, 1);
    std::iter::from_fn(move || {
        let (record, line) = (rest.get(..record_length(rest, separators.as_ref())?)?, next_line);
        rest = rest.get(record.len() + 1..).unwrap_or_default();
        next_line += 1 + record.matches('\n').count();
        Some((record.trim_end_matches('\r'), line))
    })
}

fn line_end(text: &str, from: usize) -> usize {
    text[from..].find('\n').map_or(text.len(), |length| from + length)
}

/// The length of the first record of `text`, if there is one.
fn record_length(text: &str, separators: &[char]) -> Option<usize> {
    let (mut place, mut end) = (0, line_end(text, 0));
    while let Some(open) = text[place..end].find('"').map(|length| place + length).filter(|_| !text.starts_with('#')) {
        place = open + 1;
        if open > 0 && !text[..open].ends_with(separators) {
            continue;
        }
        let Some(close) = closing_quote(text, place) else { break };
        if close > end {
            let after = text[close + 1..].trim_start_matches(' ');
            let ends_cell = after.is_empty() || after.starts_with(separators) || after.starts_with(['\r', '\n']);
            if !ends_cell || are_two_rows(&text[..end], &text[end + 1..line_end(text, end + 1)], separators) {
                break;
            }
            end = line_end(text, close);
        }
        place = close + 1;
    }
    (!text.is_empty()).then_some(end)
}

/// The place of the first quote that is not doubled.
fn closing_quote(text: &str, mut from: usize) -> Option<usize> {
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// Whether two lines are whole rows of one shape. A stray quote, such as a ditto mark, must not swallow a row.
fn are_two_rows(line: &str, next: &str, separators: &[char]) -> bool {
    const MIN_CELLS: usize = 4;
    let numbers = |line: &str| Vec::from_iter(line.split(separators).map(|cell| cell.trim().parse::<f64>().is_ok()));
    let shape = numbers(line);
    shape.len() >= MIN_CELLS && shape.contains(&true) && shape == numbers(next)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_break_in_quotes_stays_in_its_record_and_a_stray_quote_swallows_nothing() {
        for (text, lines) in [
            ("0,\"a\r\nb\",1\r\n1,c,2\r\n", vec![1, 3]),
            ("\"say \"\"a\"\"\n\n# b\",\"c\nd\"\n1,c", vec![1, 5]),
            ("0,5\" disk\n1,3\" disk", vec![1, 2]),
            ("0,\"open\n1,\"closed\"", vec![1, 2]),
            ("0,a,1,2,\"\n1,a,3,4,\"\n2,a,5,6,", vec![1, 2, 3]),
            ("# a,\"b\n1,c\"", vec![1, 2]),
        ] {
            assert_eq!(Vec::from_iter(records(text, [',']).map(|(_, line)| line)), lines, "{text}");
        }
    }
}
