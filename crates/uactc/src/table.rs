//! Reads values from the columns of a table that a spreadsheet has saved.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

const LONGEST_TABLE: u64 = 64 << 20;
/// `MOST_ROWS` and `MOST_CELLS_IN_A_ROW` are the limits of a sheet in Excel.
const MOST_ROWS: usize = 1 << 20;
const MOST_CELLS_IN_A_ROW: usize = 1 << 14;
const LONGEST_ROW: usize = 1 << 20;
/// Only this many rows at the top of a table are used to find its delimiter and its header.
const OPENING_ROWS: usize = 64;
const DELIMITERS: [u8; 3] = [b'\t', b';', b','];

#[derive(Args, Default)]
pub struct ColumnOptions {
    /// Take the values from this column of a table, by its heading or its number from 1. The table
    /// is a file given in their place, or "-". Several columns are joined by spaces
    #[arg(long = "column", value_name = "NAME|N")]
    pub columns: Vec<String>,
}

/// A `Row` holds two values: the number of the line on which the row starts in the file, and the text of
/// the row's cells.
type Row = (u64, Vec<String>);

/// Says whether this is an Avid Log Exchange file, in which a quotation mark is an ordinary character.
fn is_ale(text: &[u8]) -> bool {
    let opening = String::from_utf8_lossy(&text[..text.len().min(256)]).replace('\0', "");
    opening.contains("Heading") && opening.contains("FIELD_DELIM")
}

/// Refuses a table whose cells would not fit in memory. This is done before the table is decoded.
fn check_size(bytes: &[u8]) -> Result<()> {
    let has_quoting = !is_ale(bytes);
    let (mut rows, mut cells, mut length) = (0, 0, 0);
    let (mut is_quoted, mut previous) = (false, b'\n');
    // NUL bytes are skipped, so that the delimiters and line ends of UTF-16 text are recognised as in UTF-8.
    for byte in bytes.iter().copied().filter(|byte| *byte != 0) {
        length += 1;
        match byte {
            b'"' if is_quoted => is_quoted = false,
            b'"' => {
                is_quoted =
                    has_quoting && (DELIMITERS.contains(&previous) || b"\"\r\n".contains(&previous))
            }
            b'\n' | b'\r' if !is_quoted => {
                (rows, cells, length) = (rows + usize::from(length > 1), 0, 0)
            }
            _ => cells += usize::from(DELIMITERS.contains(&byte)),
        }
        previous = byte;
        ensure!(
            rows <= MOST_ROWS,
            "the table has more than {MOST_ROWS} rows"
        );
        ensure!(
            cells < MOST_CELLS_IN_A_ROW && length <= LONGEST_ROW,
            "row {} is over the limit of {MOST_CELLS_IN_A_ROW} cells or 1 MiB, or has a quote that is never closed",
            rows + 1
        );
    }
    Ok(())
}

fn decode(bytes: Vec<u8>) -> Result<String> {
    // If the bytes start with a byte-order mark, `Encoding::decode` follows that mark and ignores the encoding
    // chosen here.
    let encoding = if str::from_utf8(&bytes).is_ok() {
        encoding_rs::UTF_8
    } else {
        encoding_rs::WINDOWS_1252
    };
    let mut text = encoding.decode(&bytes).0.into_owned();
    drop(bytes);
    ensure!(
        !text.contains('\0'),
        "it is not text, or is UTF-16 without a byte-order mark: save it as CSV in UTF-8"
    );
    text = text.replace("\r\n", "\n");
    Ok(text.replace('\r', "\n"))
}

/// Returns the bare text of a cell. A cell may be wrapped in `="..."` or may begin with an apostrophe, both
/// of which tell a spreadsheet to keep the text as it is. Both are removed.
fn bare(cell: &str) -> String {
    let cell =
        cell.trim_matches(|edge: char| edge.is_whitespace() || "\u{feff}\u{1a}".contains(edge));
    cell.strip_prefix("=\"")
        .unwrap_or(cell)
        .trim_start_matches('\'')
        .trim_matches('"')
        .into()
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .quoting(!is_ale(text.as_bytes()))
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    reader.into_records().flatten().map(move |record| {
        // Find the line on which the record starts. If blank lines come before the record, the csv crate gives the
        // position of the first blank line, so the blank lines have to be counted and added.
        let (byte, line) = record.position().map_or((0, 0), |position| {
            (position.byte() as usize, position.line())
        });
        let blank = text
            .as_bytes()
            .iter()
            .skip(byte)
            .take_while(|byte| **byte == b'\n')
            .count();
        (line + blank as u64, record.iter().map(bare).collect())
    })
}

fn filled(row: &Row) -> usize {
    row.1.iter().filter(|cell| !cell.is_empty()).count()
}

/// Guesses the delimiter by splitting the opening rows with each candidate. A candidate wins if it yields a
/// cell that equals one of the wanted `headings`. Failing that, it wins if it yields a row that looks like a
/// header: a row of several cells, none of which is a time or a number. Any tie goes to the candidate that
/// splits the most rows into the same number of cells.
fn delimiter(text: &str, headings: &[String]) -> u8 {
    let is_inside_a_time = |pair: &[String]| {
        let (before, after) = (pair[0].as_bytes(), pair[1].as_bytes());
        matches!(before, [.., b':', _, _, b':', _, _])
            && after.len() >= 2
            && after[..2].iter().all(u8::is_ascii_digit)
            && !after.contains(&b':')
    };
    let score = |delimiter: &u8| {
        let opening: Vec<Row> = rows(text, *delimiter).take(OPENING_ROWS).collect();
        let width = opening.iter().map(|row| row.1.len()).max_by_key(|width| {
            (
                opening.iter().filter(|row| row.1.len() == *width).count(),
                *width,
            )
        });
        let fitting = opening
            .iter()
            .filter(|row| Some(row.1.len()) == width && row.1.len() > 1);
        // A semicolon or a comma is not always a delimiter. A semicolon may be part of a drop-frame label, and a
        // comma may be part of a fraction of a second. A row of headings holds no times, so a character that
        // splits such a row can be trusted to be the delimiter.
        let has_heading = fitting
            .clone()
            .any(|row| filled(row) > 1 && !row.1.iter().any(|cell| is_value(cell)));
        let is_header = |row: &Row| {
            Some(row.1.len()) == width
                && row
                    .1
                    .iter()
                    .any(|cell| headings.iter().any(|heading| is_heading(cell, heading)))
        };
        (
            opening.iter().any(is_header),
            has_heading,
            fitting
                .filter(|row| {
                    has_heading || *delimiter == b'\t' || !row.1.windows(2).any(is_inside_a_time)
                })
                .count(),
        )
    };
    DELIMITERS
        .into_iter()
        .rev()
        .max_by_key(score)
        .unwrap_or(b',')
}

fn is_heading(cell: &str, heading: &str) -> bool {
    cell.to_lowercase() == heading.trim().to_lowercase() && heading.parse::<usize>().is_err()
}

fn is_value(cell: &str) -> bool {
    let cell = cell.to_ascii_lowercase();
    cell.trim_start_matches("ptp:")
        .trim_start_matches('@')
        .starts_with(|first: char| first.is_ascii_digit())
        || cell == "now"
}

impl ColumnOptions {
    /// Returns the line number and the value of each row below the header. A row is left out if its value is empty
    /// or starts with `#`.
    pub fn values(&self, table: impl Read) -> Result<Vec<(u64, String)>> {
        let mut bytes = Vec::new();
        table.take(LONGEST_TABLE + 1).read_to_end(&mut bytes)?;
        ensure!(
            bytes.len() as u64 <= LONGEST_TABLE,
            "the table is over the limit of 64 MiB"
        );
        check_size(&bytes)?;
        let text = decode(bytes)?;
        let delimiter = delimiter(&text, &self.columns);
        let opening: Vec<Row> = rows(&text, delimiter).take(OPENING_ROWS).collect();
        let (mut places, mut header_line) = (Vec::new(), 0);
        for column in &self.columns {
            let is_it = |cell: &String| is_heading(cell, column);
            let headers = opening
                .iter()
                .rev()
                .filter_map(|row| Some((row, row.1.iter().position(is_it)?)));
            match (
                column.parse::<usize>(),
                headers.max_by_key(|(row, _)| filled(row)),
            ) {
                (Ok(number), _) => {
                    places.push(number.checked_sub(1).context("columns count from 1")?)
                }
                (_, Some((row, place))) => {
                    places.push(place);
                    header_line = header_line.max(row.0);
                }
                (_, None) => {
                    let widest = opening
                        .iter()
                        .rev()
                        .max_by_key(|row| filled(row))
                        .map(|row| row.1.join(", "));
                    bail!(
                        "the table has no column {column:?}; it has: {}",
                        widest.unwrap_or_default()
                    );
                }
            }
        }
        let value = |row: &Row| {
            places
                .iter()
                .filter_map(|place| row.1.get(*place))
                .cloned()
                .collect::<Vec<_>>()
                .join(" ")
                .trim()
                .to_owned()
        };
        // If every column is given by number, the header row has to be guessed. Among the rows above the
        // first row of data, the header is the last one that has text without digits in the chosen columns.
        // If there is no such row, the header is the row just above the data. The header and all rows above
        // it are skipped.
        let has_no_digit = |row: &&Row| {
            !value(row).is_empty()
                && !value(row).contains(|letter: char| letter.is_ascii_digit())
                && !is_value(&value(row))
        };
        let is_data = |row: &Row| {
            is_value(&value(row)) && (value(row).contains(':') || !value(row).contains(' '))
        };
        let above = opening.iter().take_while(|row| !is_data(row));
        if header_line == 0 {
            header_line = above
                .clone()
                .filter(has_no_digit)
                .last()
                .or(above.last())
                .map_or(0, |row| row.0);
        }
        let runs_to_the_end = |row: &Row| {
            text.matches('"').count() % 2 == 1
                && row.1.last().is_some_and(|cell| cell.contains('\n'))
        };
        if let Some((line, _)) = rows(&text, delimiter).last().filter(runs_to_the_end) {
            bail!("a quote on line {line} is never closed");
        }
        let body = rows(&text, delimiter).filter(|row| row.0 > header_line);
        let values: Vec<(u64, String)> = body
            .map(|row| (row.0, value(&row)))
            .filter(|(_, value)| !value.is_empty() && !value.starts_with('#'))
            .collect();
        ensure!(!values.is_empty(), "the table has no values in that column");
        Ok(values)
    }
}
