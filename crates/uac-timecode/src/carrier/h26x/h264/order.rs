//! Works out the picture order count (8.2.1).

use super::super::full_order;
use super::slice::Header;
use super::sps::{OrderType, Sps};

#[derive(Clone, Copy, Debug, Default)]
pub struct OrderCounter {
    /// This is the order count of the last reference picture.
    reference: i64,
    /// This is the last frame number, extended so that it keeps rising when the coded number wraps.
    frame_num: i64,
    pictures: i64,
}

impl OrderCounter {
    /// Returns two numbers: the picture's order count, and the bottom field's order count minus the top
    /// field's. The second number is 0 if the picture is a single field.
    pub fn next(&mut self, slice: &Header, sps: &Sps) -> (i64, i64) {
        if slice.is_idr {
            (self.reference, self.frame_num) = (0, 0);
        }
        let wrap = 1 << sps.frame_num_bits;
        self.frame_num += (i64::from(slice.frame_num) - self.frame_num).rem_euclid(wrap);
        self.pictures += 1;
        let (mut top, bottom_delay) = match &sps.order {
            OrderType::LowBits(bits) => (
                full_order(self.reference, slice.order as u32, *bits),
                slice.bottom_delta,
            ),
            OrderType::Cycle {
                non_reference,
                to_bottom,
                references,
                ..
            } => {
                let (frames, cycle) = (
                    (self.frame_num - i64::from(!slice.is_reference)).max(0),
                    references.len().max(1) as i64,
                );
                let sum = |count: i64| references.iter().take(count as usize).sum::<i64>();
                let order = (frames / cycle).wrapping_mul(sum(cycle)) as i32;
                let order = i64::from(order)
                    + sum(frames % cycle)
                    + slice.order
                    + if slice.is_reference {
                        0
                    } else {
                        *non_reference
                    };
                match slice.is_bottom {
                    Some(true) => (order + to_bottom, 0),
                    Some(false) => (order, 0),
                    None => (order, to_bottom + slice.bottom_delta),
                }
            }
            OrderType::DecodingOrder => (self.pictures, 0),
        };
        if slice.restarts_order {
            self.frame_num = 0;
            if !matches!(sps.order, OrderType::DecodingOrder) {
                top = (-bottom_delay).max(0);
            }
        }
        if slice.is_reference {
            self.reference = top;
        }
        (top, bottom_delay)
    }
}
