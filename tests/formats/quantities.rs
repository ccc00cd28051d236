use ritmic::{CpuList, Policy, TaskSet, Time};

use crate::{assert_mentions, time};

#[test]
fn a_time_has_many_spellings() {
    for text in
        ["200us", "200 \u{b5}s", "200\u{a0}\u{3bc}s", "0.2ms", ".2 MS", "200_000ns", "2e-4s", " +200 uSec "]
    {
        assert_eq!(time(text), Time::from_micros(200), "{text}");
    }
    assert_eq!((time("1.5min"), time("2h")), (Time::from_secs(90), Time::from_secs(7200)));
}

#[test]
fn times_are_exact_where_a_float_is_not() {
    assert_eq!(time("1000000000.000000001s").as_nanos(), 1_000_000_000_000_000_001);
    assert_eq!(time("4.35ms").as_nanos(), 4_350_000);
    assert_eq!(time(&format!("1.{}ms", "0".repeat(500))), Time::from_millis(1));
}

#[test]
fn a_bad_time_is_told_what_was_expected() {
    for (text, part) in [
        ("200", "no unit; expected ns, us, ms or s, as in \"200us\" or \"200ms\""),
        ("-1ms", "negative"),
        ("0,5ms", "write decimals with a point"),
        ("1.5ns", "not a whole number of nanoseconds"),
        ("5 fortnights", "expected a number and then ns, us, ms or s"),
        ("1kHz", "the key for that is \"rate\""),
        ("2000000001s", "past the limit"),
        ("1e999999999999s", "past the limit"),
        ("NaN", "expected a time"),
        ("", "expected a time"),
    ] {
        assert_mentions(&text.parse::<Time>().unwrap_err().to_string(), part);
    }
}

#[test]
fn a_rate_is_its_period_rounded_down() {
    let period = |rate| {
        let set = format!("task = [{{ name = 't', wcet = '1ns', rate = '{rate}' }}]").parse::<TaskSet>();
        set.ok().map(|set| set.tasks[0].separation().unwrap().as_nanos())
    };
    let rates = ["1 kHz", "1KHZ", "60Hz", "0.5hz", "2MHz", "2mHz", "0Hz", "2mhz", "1e10Hz"];
    let periods = [1_000_000, 1_000_000, 16_666_666, 2_000_000_000, 500, 500_000_000_000].map(Some);
    assert_eq!(rates.map(period)[..], [&periods[..], &[None; 3]].concat());
}

#[test]
fn policies_read_in_any_case() {
    for &policy in Policy::ALL {
        assert_eq!(policy.name().to_uppercase().parse::<Policy>().unwrap(), policy);
    }
    assert_mentions(&"efd".parse::<Policy>().unwrap_err().to_string(), "did you mean \"edf\"?");
}

#[test]
fn cpu_lists_are_sorted_and_print_as_ranges() {
    assert_eq!("5, 1,2-3,2".parse::<CpuList>().unwrap().to_string(), "1-3,5");
    for text in ["", "3-1", "1,", "-1", "0-99999999999", "one"] {
        assert!(text.parse::<CpuList>().is_err(), "{text}");
    }
}
