//! What the shell of a DWM1001 module prints after `les` or `lec`: a line for each epoch, with the
//! position of each anchor and the range to it.

use crate::error::Occurrences;
use crate::table::{Rewritten, Table, number};

/// Lines among which one must have ranges. The shell's greeting and help come first.
const GREETING: usize = 200;

/// Hexadecimal digits in an anchor's id.
const ID_LENGTH: usize = 4;

/// An anchor's id, x, y, z and range.
type Range<'a> = [&'a str; 5];

/// The same readings as a table, if the text is such a log.
pub(super) fn rewrite(table: &Table) -> Option<Table> {
    let head = table
        .lines()
        .take(GREETING)
        .filter_map(|(_, line)| epoch(line));
    let stamps: Vec<bool> = head
        .map(|(stamp, _)| stamp.contains(char::is_numeric))
        .collect();
    if stamps.is_empty() {
        return None;
    }
    // A terminal may put the time before each line.
    let is_timed = 2 * stamps.iter().filter(|&&it| it).count() > stamps.len();
    let (mut rows, mut damaged) = (Rewritten::default(), Occurrences::default());
    let time = |stamp| Some(stamp).filter(|_| is_timed);
    rows.push(
        1,
        ["anchor", "x (m)", "y (m)", "z (m)", "range (m)"]
            .into_iter()
            .chain(time("time")),
    );
    for (line, text) in table.lines() {
        match epoch(text) {
            Some((stamp, ranges)) => {
                for range in ranges {
                    rows.push(line, range.into_iter().chain(time(stamp)));
                }
            }
            None if text.contains("]=") || text.contains("AN0") => damaged.add(Some(line)),
            None => {}
        }
    }
    let mut table = table.rewrite(rows);
    table.warn_of_damage(damaged);
    Some(table)
}

/// What stands before the ranges of a line, and the ranges.
fn epoch(line: &str) -> Option<(&str, Vec<Range<'_>>)> {
    let (before, ranges) = match line.split_once("DIST") {
        Some((before, rest)) => (before, lec(rest)?),
        None => {
            let bracket = line[..line.find("]=")?].rfind('[')?;
            let (before, rest) = line.split_at_checked(bracket.checked_sub(ID_LENGTH)?)?;
            (before, les(rest)?)
        }
    };
    let is_sound = |[id, numbers @ ..]: &Range<'_>| {
        !id.is_empty()
            && numbers
                .iter()
                .all(|cell| !cell.is_empty() && number::parse(cell).is_some())
    };
    let is_padding = |c: char| c.is_whitespace() || "[],;:\"".contains(c);
    let stamp = before.trim_end_matches(is_padding).trim_end_matches("dwm>");
    let stamp = stamp
        .trim_end()
        .trim_end_matches("->")
        .trim_matches(is_padding);
    // The rest of a range that was cut off is no time.
    let stamp = if stamp.contains('=') { "" } else { stamp };
    (!ranges.is_empty() && ranges.iter().all(is_sound)).then_some((stamp, ranges))
}

/// The log may have been through a spreadsheet.
fn cells(text: &str) -> Vec<&str> {
    text.split([',', ';', '\t'])
        .map(|cell| cell.trim_matches([' ', '"']))
        .collect()
}

/// From `,2,AN0,1151,5.00,8.00,2.25,6.44,AN1,…`.
fn lec(text: &str) -> Option<Vec<Range<'_>>> {
    let cells = cells(text);
    let count = number::parse(cells.get(1)?)? as usize;
    let (groups, _) = cells[2..].as_chunks();
    let ranges = groups.get(..count)?.iter();
    ranges
        .map(|&[mark, id, x, y, z, range]| mark.starts_with("AN").then_some([id, x, y, z, range]))
        .collect()
}

/// From `1151[5.00,8.00,2.25]=6.44 0CA8[…`, up to the module's own estimate.
fn les(text: &str) -> Option<Vec<Range<'_>>> {
    let text = text.split_once("est[").map_or(text, |(ranges, _)| ranges);
    let anchors = text.match_indices('[').map(|(at, _)| {
        let id = text.get(at.checked_sub(ID_LENGTH)?..at)?;
        let (position, rest) = text[at + 1..].split_once("]=")?;
        let [x, y, z] = cells(position).try_into().ok()?;
        let range = rest.split([' ', '\t', ',', ';', '"']).next()?;
        id.bytes()
            .all(|byte| byte.is_ascii_hexdigit())
            .then_some([id, x, y, z, range])
    });
    anchors.collect()
}
