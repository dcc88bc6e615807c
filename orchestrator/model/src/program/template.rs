//! The placeholders and blocks in a program's arguments, environment and files, such as `{address}` and
//! `{for interface}...{end}`.

use node_agent_core::hosting::nearest_word;

/// The placeholders that stand for something anywhere. Others do only inside a block.
pub const PLACEHOLDERS: [&str; 9] =
    ["name", "number", "address", "address6", "subnet", "mac", "interface", "interfaces", "dir"];
const END: &str = "{end}";

/// The placeholders that one repetition of a block defines, with their values.
pub type Scope = Vec<(&'static str, String)>;

/// A part of a template that is repeated, or left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Block {
    Interface,
    /// The interfaces that the enclosing block's interface, or else the first, may come to have a link to.
    Neighbour,
    Prefix,
    /// The IPv4 prefixes, with a default route as its two halves.
    SplitPrefix,
    Prefix6,
    IfIpv6,
    /// These two look at the enclosing block's interface, or else at the first.
    IfWired,
    IfWireless,
}

impl Block {
    const ALL: [(&str, Self); 8] = [
        ("{for interface}", Self::Interface),
        ("{for neighbour}", Self::Neighbour),
        ("{for prefix}", Self::Prefix),
        ("{for split_prefix}", Self::SplitPrefix),
        ("{for prefix6}", Self::Prefix6),
        ("{if ipv6}", Self::IfIpv6),
        ("{if wired}", Self::IfWired),
        ("{if wireless}", Self::IfWireless),
    ];
}

/// What a template is filled in from.
pub trait Values {
    fn value_of(&self, word: &str) -> Option<String>;
    /// A scope for each time that the block is to appear. `outer` is the scope of the blocks around it.
    fn repetitions(&self, block: Block, outer: &Scope) -> Vec<Scope>;
}

/// A template, cut at its first block.
struct Split<'a> {
    before: &'a str,
    block: Block,
    body: &'a str,
    after: &'a str,
}

fn first_opening(text: &str) -> Option<(usize, &'static str, Block)> {
    text.match_indices('{').find_map(|(start, _)| {
        Block::ALL.into_iter().find(|(tag, _)| text[start..].starts_with(tag)).map(|(tag, block)| (start, tag, block))
    })
}

/// The text on both sides of a tag. A tag that is alone on its line takes the line with it.
fn around<'a>(text: &'a str, start: usize, tag: &str) -> (&'a str, &'a str) {
    let (before, after) = (&text[..start], &text[start + tag.len()..]);
    let to_margin = before.trim_end_matches([' ', '\t']);
    let next_line = after.trim_start_matches([' ', '\t', '\r']).strip_prefix('\n');
    match next_line.filter(|_| to_margin.is_empty() || to_margin.ends_with('\n')) {
        Some(next_line) => (to_margin, next_line),
        None => (before, after),
    }
}

/// Cuts a template at its first block, if it has one. The error is the tag of a block that does not end.
fn split(text: &str) -> Result<Option<Split<'_>>, &'static str> {
    let Some((start, tag, block)) = first_opening(text) else { return Ok(None) };
    let (before, rest) = around(text, start, tag);
    let mut depth = 1;
    let end = rest.match_indices('{').map(|(place, _)| place).find(|place| {
        depth += i64::from(Block::ALL.iter().any(|(tag, _)| rest[*place..].starts_with(tag)));
        depth -= i64::from(rest[*place..].starts_with(END));
        depth == 0
    });
    let (body, after) = around(rest, end.ok_or(tag)?, END);
    Ok(Some(Split { before, block, body, after }))
}

/// Says what is wrong with a template's blocks, if anything is.
pub fn check(template: &str) -> Result<(), String> {
    check_within(template, &mut Vec::new())?;
    let tags = template.match_indices('{').filter_map(|(start, _)| {
        let rest = &template[start..];
        Some(&rest[..=rest.bytes().take(24).position(|byte| byte == b'}')?])
    });
    for tag in tags.filter(|tag| tag.starts_with("{for ") || tag.starts_with("{if ")) {
        let known = Block::ALL.map(|(tag, _)| tag);
        if let Some(likely) = nearest_word(tag, known).filter(|_| !known.contains(&tag) && tag.split(' ').count() == 2)
        {
            return Err(format!("`{tag}` is no block; did you mean `{likely}`?"));
        }
    }
    Ok(())
}

fn check_within(mut text: &str, open: &mut Vec<Block>) -> Result<(), String> {
    while let Some(Split { block, body, after, .. }) = split(text).map_err(|tag| format!("`{tag}` has no `{END}`"))? {
        if open.contains(&block) {
            return Err(format!("`{}` is inside a block of its own kind", Block::ALL[block as usize].0));
        }
        open.push(block);
        check_within(body, open)?;
        open.pop();
        text = after;
    }
    Ok(())
}

/// Fills in a template that has passed [`check`].
pub fn expand(template: &str, values: &impl Values) -> String {
    expand_within(template, values, &Scope::new())
}

fn expand_within(mut rest: &str, values: &impl Values, scope: &Scope) -> String {
    let value_of = |word: &str| {
        scope.iter().rfind(|(own, _)| *own == word).map(|(_, value)| value.clone()).or_else(|| values.value_of(word))
    };
    let mut text = String::new();
    while let Ok(Some(Split { before, block, body, after })) = split(rest) {
        text += &fill_in(before, value_of);
        for inner in values.repetitions(block, scope) {
            text += &expand_within(body, values, &[scope.clone(), inner].concat());
        }
        rest = after;
    }
    text + &fill_in(rest, value_of)
}

/// Fills in one argument. `{interfaces}` alone, or one whole block, gives an argument for each word of its text.
pub fn expand_argument(word: &str, values: &impl Values) -> Vec<String> {
    let text = match split(word) {
        Ok(Some(Split { before: "", block, body, after: "" })) => {
            let repetitions = values.repetitions(block, &Scope::new());
            Vec::from_iter(repetitions.iter().map(|scope| expand_within(body, values, scope))).join(" ")
        }
        _ if word == "{interfaces}" => expand(word, values),
        _ => return vec![expand(word, values)],
    };
    text.split_whitespace().map(str::to_owned).collect()
}

/// Lists the words in braces that mean something only in another place, or that look as if they belonged to a block.
pub fn misplaced_words(template: &str) -> Vec<String> {
    const OF_BLOCKS: [&str; 7] = ["type", "interface_address", "neighbour", "prefix", "prefix6", "else", "end"];
    struct Once;
    impl Values for Once {
        fn value_of(&self, _: &str) -> Option<String> {
            None
        }

        fn repetitions(&self, block: Block, _: &Scope) -> Vec<Scope> {
            let words = match block {
                Block::Interface => &OF_BLOCKS[..2],
                Block::Neighbour => &OF_BLOCKS[2..3],
                Block::Prefix | Block::SplitPrefix => &OF_BLOCKS[3..4],
                Block::Prefix6 => &OF_BLOCKS[4..5],
                Block::IfIpv6 | Block::IfWired | Block::IfWireless => &[],
            };
            vec![words.iter().map(|word| (*word, String::new())).collect()]
        }
    }
    let mut found = Vec::new();
    fill_in(&expand(&template.replace("{{", ""), &Once), |word| {
        found.extend(OF_BLOCKS.contains(&word).then(|| word.to_owned()));
        None
    });
    found
}

/// Whether a template has the placeholder `word`, other than in a block that only IPv6 brings in.
pub fn always_uses(mut template: &str, word: &str) -> bool {
    let has_word = |text: &str| fill_in(text, |found| (found == word).then(|| "\0".to_owned())).contains('\0');
    while let Ok(Some(Split { before, block, body, after })) = split(template) {
        if has_word(before) || (![Block::IfIpv6, Block::Prefix6].contains(&block) && always_uses(body, word)) {
            return true;
        }
        template = after;
    }
    has_word(template)
}

/// Whether a template is filled in for all of a node's interfaces.
pub fn has_all_interfaces(template: &str) -> bool {
    template.contains("{interfaces}") || template.contains(Block::ALL[Block::Interface as usize].0)
}

/// Replaces each `{word}` that `value_of` knows. `{{word}}` gives `{word}`, and a shell's `${word}` is left alone.
pub fn fill_in(template: &str, mut value_of: impl FnMut(&str) -> Option<String>) -> String {
    let (mut text, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once('{') {
        text += before;
        let (word, tail) =
            after.split_at(after.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(after.len()));
        let value =
            tail.strip_prefix('}').filter(|_| !before.ends_with('$')).and_then(|tail| Some((value_of(word)?, tail)));
        let is_doubled = before.is_empty() && template[..template.len() - rest.len()].ends_with('{');
        (text, rest) = match value {
            Some((_, tail)) if is_doubled && tail.starts_with('}') => (text + word, tail),
            Some((value, tail)) => (text + &value, tail),
            None => (text + "{", after),
        };
    }
    text + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    struct TwoInterfaces;

    impl Values for TwoInterfaces {
        fn value_of(&self, word: &str) -> Option<String> {
            [("interface", "a"), ("interfaces", "a b")].iter().find(|(own, _)| *own == word).map(|it| it.1.to_owned())
        }

        fn repetitions(&self, block: Block, _: &Scope) -> Vec<Scope> {
            match block {
                Block::Interface => ["a", "b"].map(|name| vec![("interface", name.to_owned())]).into(),
                Block::Prefix => vec![vec![("prefix", "P".to_owned())]],
                _ => Vec::new(),
            }
        }
    }

    #[test]
    fn only_known_placeholders_are_filled_in() {
        let filled = |template| fill_in(template, |word| (word == "name").then(|| "a".to_owned()));
        assert_eq!(filled("{name}.{name}-{ name }{other}{"), "a.a-{ name }{other}{");
        assert_eq!(filled("{{name}} ${name} {{name}: {x: {name}}}"), "{name} ${name} {a: {x: a}}");
    }

    #[test]
    fn blocks_repeat_nest_and_take_their_own_lines_away() {
        let filled = |template| check(template).map(|()| expand(template, &TwoInterfaces));
        let lines =
            "top\n  {for interface}\n  if {interface};\n  {end}\n{if ipv6}\nsix\n{end}\r\n{interface} {prefix} {end}";
        assert_eq!(filled(lines).unwrap(), "top\n  if a;\n  if b;\na {prefix} {end}");
        assert_eq!(filled("{{for interface}{for prefix}{interface}{prefix} {end}{end}}").unwrap(), "{aP bP }");
        assert_eq!(filled("awk '{for (i in x) print}'").unwrap(), "awk '{for (i in x) print}'");
        assert_eq!(filled("{for interface}{if ipv6}{end}").unwrap_err(), "`{for interface}` has no `{end}`");
        assert!(filled("{for interfaces}x{end}").unwrap_err().contains("did you mean `{for interface}`"));
        assert!(filled("{for prefix}{for prefix}{end}{end}").unwrap_err().contains("of its own kind"));
    }

    #[test]
    fn a_word_of_a_block_is_noticed_outside_it() {
        assert_eq!(
            misplaced_words("{for interface}{type}{prefix}{else}{end}{{type}} ${type} {end}"),
            ["prefix", "else", "end"]
        );
    }

    #[test]
    fn only_a_whole_argument_becomes_several() {
        let words = |word| expand_argument(word, &TwoInterfaces);
        assert_eq!(words("{interfaces}"), ["a", "b"]);
        assert_eq!(words("{for interface}-i {interface}{end}"), ["-i", "a", "-i", "b"]);
        assert_eq!(words("--on={interfaces}"), ["--on=a b"]);
        assert!(words("{if ipv6}-6{end}").is_empty());
    }

    #[test]
    fn an_address_inside_a_block_for_ipv6_does_not_ask_for_ipv6() {
        assert!(always_uses("{for interface}{address6}{end}", "address6"));
        assert!(!always_uses("{if ipv6}{address6}{end} {{address6}} ${address6}", "address6"));
    }
}
