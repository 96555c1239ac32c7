//! Times as seconds: plain numbers, and dates in their usual spellings.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Timelike};

use super::DateOrder;

const UNAMBIGUOUS: [&str; 9] =
    ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d-%B-%Y", "%d %B %Y", "%B %d, %Y", "%B %d %Y", "%d-%B-%y"];
const DAY_FIRST: [&str; 4] = ["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y"];
const MONTH_FIRST: [&str; 3] = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"];
const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];

/// A plain number, the seconds of a time of day, or the seconds from 1970 to a date. A date such as
/// 01/02/2024 is read only with an `order`.
pub(super) fn seconds(text: &str, order: Option<DateOrder>) -> Option<f64> {
    if let Ok(number) = text.parse::<f64>() {
        return number.is_finite().then_some(number);
    }
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return Some(time.timestamp() as f64 + 1e-9 * f64::from(time.timestamp_subsec_nanos()));
    }
    let ordered: &[&str] = match order {
        Some(DateOrder::DayFirst) => &DAY_FIRST,
        Some(DateOrder::MonthFirst) => &MONTH_FIRST,
        None => &[],
    };
    let with_date = |format: &&str| {
        // `%Y` would take a two-digit year, or a day, as a year of antiquity.
        let (date, rest) = NaiveDate::parse_and_remainder(text, format).ok().filter(|(date, _)| date.year() >= 1000)?;
        let midnight = date.and_time(NaiveTime::MIN).and_utc().timestamp() as f64;
        Some(midnight + if rest.is_empty() { 0.0 } else { time_of_day(rest.strip_prefix([' ', 'T', ','])?.trim())? })
    };
    UNAMBIGUOUS.iter().chain(ordered).find_map(with_date).or_else(|| time_of_day(text))
}

fn time_of_day(text: &str) -> Option<f64> {
    let time = CLOCKS.iter().find_map(|format| NaiveTime::parse_from_str(text, format).ok())?;
    Some(f64::from(time.num_seconds_from_midnight()) + 1e-9 * f64::from(time.nanosecond()))
}
