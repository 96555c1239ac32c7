//! The `.ts` format of the UEA archive: `@` tags, then `@data`, then one sequence a line, with
//! channels separated by colons and values by commas, and any label last.

use chrono::{DateTime, NaiveDate, NaiveDateTime};

use super::text::{label, number, quoted};
use super::{Dataset, Targets};
use crate::{Error, Recordings, Result};

#[derive(Default)]
struct Header {
    timestamps: bool,
    channels: Option<usize>,
    equal_length: bool,
    length: Option<usize>,
    /// The declared classes, in lower case; empty if the tag lists none.
    classes: Option<Vec<String>>,
    regression: bool,
}

/// The lines that are neither blank nor comments, with their numbers.
fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with(['#', '%']))
}

pub(super) fn recognises(text: &str) -> bool {
    content(text).next().is_some_and(|(_, line)| line.starts_with('@'))
}

pub(super) fn parse(text: &str) -> Result<Dataset> {
    let mut lines = content(text);
    let mut header = parse_header(&mut lines)?;
    let (mut values, mut lengths, mut times) = (Vec::new(), Vec::new(), Vec::new());
    let (mut labels, mut targets) = (Vec::new(), Vec::new());
    for (line, mut data) in lines {
        if header.classes.is_some() || header.regression {
            let (channels, target) =
                data.rsplit_once(':').filter(|(_, target)| !header.timestamps || !target.ends_with(')')).ok_or_else(
                    || Error::at_line(line, "the header promises a label after a final ':', and there is none"),
                )?;
            data = channels;
            match &header.classes {
                Some(classes) => labels.push(class(target, classes, line)?),
                None => targets.push(value(target, line)?),
            }
        }
        let channels = if header.timestamps {
            let (shared_times, channels) = parse_timed(data, line)?;
            times.push(shared_times);
            channels
        } else {
            let parse_channel = |channel: &str| channel.split(',').map(|field| value(field, line)).collect();
            data.split(':').map(parse_channel).collect::<Result<Vec<Vec<f64>>>>()?
        };
        let length = header.check_shape(&channels, line)?;
        values.extend((0..length).flat_map(|step| channels.iter().map(move |channel| channel[step])));
        lengths.push(length);
    }

    let recordings = Recordings::from_values(values, lengths, header.channels.unwrap_or(1))?;
    Ok(Dataset {
        recordings: if header.timestamps { recordings.with_times(times)? } else { recordings },
        targets: match header.classes {
            Some(_) => Targets::Labels(labels),
            None if header.regression => Targets::Values(targets),
            None => Targets::None,
        },
    })
}

fn parse_header<'a>(lines: &mut impl Iterator<Item = (usize, &'a str)>) -> Result<Header> {
    let mut header = Header::default();
    for (line, text) in lines {
        let mut words = text.split_whitespace();
        let tag = words.next().unwrap_or_default().to_ascii_lowercase();
        let argument = words.next().unwrap_or_default();
        let wrong = |expected: &str| Error::at_line(line, format!("{tag} needs {expected}, not {}", quoted(argument)));
        let flag = || argument.to_ascii_lowercase().parse::<bool>().map_err(|_| wrong("true or false"));
        let count = || argument.parse::<usize>().map_err(|_| wrong("a whole number"));
        match tag.as_str() {
            "@data" if argument.is_empty() => return Ok(header),
            "@data" => return Err(wrong("a line to itself")),
            "@timestamps" => header.timestamps = flag()?,
            "@univariate" if flag()? => header.channels = header.channels.or(Some(1)),
            "@dimensions" | "@dimension" => header.channels = Some(count()?),
            "@equallength" => header.equal_length = flag()?,
            "@serieslength" => header.length = count().ok().filter(|&length| length > 0),
            "@classlabel" => header.classes = flag()?.then(|| words.map(str::to_lowercase).collect()),
            "@targetlabel" => header.regression = flag()?,
            _ if tag.starts_with('@') => {}
            _ => return Err(Error::at_line(line, format!("expected an @ tag before @data, not {}", quoted(text)))),
        }
    }
    Err(Error::malformed("there is no @data line, so this is not a .ts file"))
}

impl Header {
    /// Returns the sequence's length. What the header leaves open, the first sequence settles.
    fn check_shape(&mut self, channels: &[Vec<f64>], line: usize) -> Result<usize> {
        let (expected, length) = (*self.channels.get_or_insert(channels.len()), channels[0].len());
        if channels.len() != expected {
            return Err(Error::at_line(line, format!("the sequence has {} channels, not {expected}", channels.len())));
        }
        if let Some(channel) = channels.iter().position(|channel| channel.len() != length) {
            let found = channels[channel].len();
            return Err(Error::at_line(
                line,
                format!(
                    "channel {channel} has {found} values, but channel 0 has {length}; mark missing values with '?'"
                ),
            ));
        }
        // With timestamps, channels may be sampled at different times, which adds points.
        let expected = *self.length.get_or_insert(length);
        if self.equal_length && !self.timestamps && length != expected {
            return Err(Error::at_line(
                line,
                format!("the sequence has {length} points, but @equalLength promises {expected}"),
            ));
        }
        Ok(length)
    }
}

fn value(field: &str, line: usize) -> Result<f64> {
    number(field).ok_or_else(|| Error::at_line(line, format!("{} is not a number", quoted(field))))
}

fn class(field: &str, classes: &[String], line: usize) -> Result<String> {
    let label = label(field, line)?;
    if classes.is_empty() || classes.contains(&label.to_lowercase()) {
        Ok(label)
    } else {
        Err(Error::at_line(line, format!("the label {} is not among those of @classLabel", quoted(&label))))
    }
}

/// Parses channels of `(time,value)` pairs onto the union of their times, with NaN in the gaps.
fn parse_timed(data: &str, line: usize) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
    let mut channels: Vec<Vec<(f64, f64)>> = vec![Vec::new()];
    let mut rest = data.trim();
    loop {
        let (time, reading, after) = rest
            .strip_prefix('(')
            .and_then(|rest| rest.split_once(')'))
            .and_then(|(pair, after)| pair.rsplit_once(',').map(|(time, reading)| (time, reading, after.trim_start())))
            .ok_or_else(|| Error::at_line(line, format!("expected (time,value) at {}", quoted(rest))))?;
        let seconds = seconds(time.trim()).ok_or_else(|| {
            Error::at_line(line, format!("{} is neither a number nor an ISO 8601 time", quoted(time)))
        })?;
        let last = channels.len() - 1;
        if channels[last].last().is_some_and(|&(previous, _)| previous >= seconds) {
            return Err(Error::at_line(line, format!("the time {} is not later than the one before it", quoted(time))));
        }
        channels[last].push((seconds, value(reading, line)?));
        match after.chars().next() {
            None => break,
            Some(':') => channels.push(Vec::new()),
            Some(',') => {}
            Some(_) => return Err(Error::at_line(line, format!("expected ',' or ':' at {}", quoted(after)))),
        }
        rest = after[1..].trim_start();
    }

    let mut times: Vec<f64> = channels.iter().flatten().map(|&(time, _)| time).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let spread = |channel: &Vec<(f64, f64)>| {
        let mut values = vec![f64::NAN; times.len()];
        channel.iter().for_each(|&(time, value)| values[times.partition_point(|&other| other < time)] = value);
        values
    };
    let channels = channels.iter().map(spread).collect();
    Ok((times, channels))
}

/// A plain number, or the seconds since 1970 of a date and time.
fn seconds(text: &str) -> Option<f64> {
    if let Ok(number) = text.parse::<f64>() {
        return number.is_finite().then_some(number);
    }
    let iso = text.replacen(' ', "T", 1);
    let time = DateTime::parse_from_rfc3339(&iso)
        .map(|time| time.naive_utc())
        .or_else(|_| iso.parse::<NaiveDateTime>())
        .or_else(|_| NaiveDateTime::parse_from_str(&iso, "%Y-%m-%dT%H:%M"))
        .or_else(|_| iso.parse::<NaiveDate>().map(NaiveDateTime::from))
        .ok()?
        .and_utc();
    Some(time.timestamp() as f64 + 1e-9 * f64::from(time.timestamp_subsec_nanos()))
}
