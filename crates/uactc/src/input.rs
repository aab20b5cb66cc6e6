//! Reads values from the command line, from standard input if a value is `-`, or from the columns of a table.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

use anyhow::{Context, Result, bail};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::output::Output;
use crate::records::Record;
use crate::table::ColumnOptions;

/// An input line may be at most this many bytes long. The limit is far above the length of any real
/// value.
const LONGEST_LINE: u64 = 4096;

/// Prints the answer for each value. If a value has no answer, the error is reported and the remaining values are
/// still answered.
pub fn answer_each(
    values: &[String],
    table: &ColumnOptions,
    output: &mut Output,
    mut answer: impl FnMut(&str, &mut Output) -> Result<Record>,
) -> Result<()> {
    let mut handle = |value: &str, line: Option<u64>, output: &mut Output| -> io::Result<()> {
        match (answer(value, output), line) {
            (Ok(record), _) => output.write(&record),
            (Err(error), Some(line)) => output.fail(format_args!("line {line}: {error:#}")),
            (Err(error), None) => output.fail(format_args!("{error:#}")),
        }
    };
    for value in values {
        match value.as_str() {
            name if !table.columns.is_empty() => {
                let rows = match name {
                    "-" => table.values(io::stdin().lock()),
                    _ => File::open(name)
                        .map_err(Into::into)
                        .and_then(|file| table.values(file)),
                };
                for (line, value) in
                    rows.with_context(|| format!("cannot take values from {name}"))?
                {
                    handle(&value, Some(line), output)?;
                }
            }
            "-" => each_line(output, &mut handle)?,
            _ => handle(value, None, output)?,
        }
    }
    Ok(())
}

fn each_line(
    output: &mut Output,
    handle: &mut impl FnMut(&str, Option<u64>, &mut Output) -> io::Result<()>,
) -> Result<()> {
    // If the input starts with a UTF-16 byte-order mark, it is converted to UTF-8. Any byte-order mark is
    // dropped.
    let decoded = DecodeReaderBytesBuilder::new()
        .strip_bom(true)
        .build(io::stdin().lock());
    let mut input = BufReader::new(decoded);
    let mut bytes = Vec::new();
    let mut has_seen_a_value = false;
    for line in 1.. {
        if input.buffer().is_empty() {
            // The next read may block, so the answers written so far are flushed first. Otherwise the person or
            // program that sends the values could be left waiting for those answers.
            output.flush()?;
        }
        if !read_line(&mut input, &mut bytes)? {
            break;
        }
        if bytes.len() as u64 > LONGEST_LINE {
            bail!("line {line} is over {LONGEST_LINE} bytes long: give one value a line");
        }
        if bytes.contains(&0) {
            bail!(
                "line {line} is not text, or is UTF-16 without a byte-order mark: save it as UTF-8"
            );
        }
        let text = String::from_utf8_lossy(&bytes);
        let value = text
            .trim_matches(|edge: char| edge.is_whitespace() || "\",;\u{feff}\u{1a}".contains(edge));
        let is_heading = !has_seen_a_value
            && !value.contains(|digit: char| digit.is_ascii_digit())
            && !value.eq_ignore_ascii_case("now");
        if !value.is_empty() && !value.starts_with('#') && !is_heading {
            has_seen_a_value = true;
            handle(value, Some(line), output)?;
        }
    }
    if !has_seen_a_value {
        bail!("standard input has no values");
    }
    Ok(())
}

/// Reads one line, which may end in LF, CRLF or CR. Returns false at the end of the input.
fn read_line(input: &mut BufReader<impl Read>, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    while line.len() as u64 <= LONGEST_LINE {
        let Some(&byte) = input.fill_buf()?.first() else {
            return Ok(!line.is_empty());
        };
        input.consume(1);
        match byte {
            b'\r' if input.fill_buf()?.first() == Some(&b'\n') => {}
            b'\n' | b'\r' => break,
            _ => line.push(byte),
        }
    }
    Ok(true)
}
