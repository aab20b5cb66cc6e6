//! Tests of `uactc`, run as a user runs it.

mod calculator;
mod captures;
mod care;
mod cases;
mod clock;
mod cuts;
mod dates;
mod find;
mod in_place;
mod info;
mod input;
mod limits;
mod live;
mod lossless;
mod ltc;
mod matrix;
mod movies;
mod odd_files;
mod one_product;
mod probe;
mod safety;
mod sei;
mod sei_element;
mod st2110;
mod starts;
mod sync;

use serde_json::Value;
use test_support::*;

fn run(script: &str) -> Ran {
    Scratch::default().run(script)
}

fn try_run(script: &str) -> Ran {
    Scratch::default().try_run(script)
}

fn objects(ran: &Ran) -> Vec<Value> {
    ran.stdout
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}
