//! The members of a variable that an access may touch, as obligations name them.

use propter_model::interval::Interval;
use propter_model::shape::{Layout, path_step};

use crate::offsets::{Extent, Offsets};

/// Adds each path, such as `.queue.count`, that [`Layout::path_at`] gives for some byte of the extent.
pub fn paths(layout: &Layout, extent: Extent, prefix: &str, found: &mut Vec<String>) {
    match layout {
        Layout::Array { stride: stride @ 1.., element } => {
            let (hull, inside) = (extent.hull(), Interval::new(0, stride - 1));
            let start = if hull.is_finite() && hull.low.div_euclid(*stride) == hull.high.div_euclid(*stride) {
                Some(extent.start.minus(Offsets::exactly(hull.low.div_euclid(*stride) * stride)))
            } else {
                extent.start.modulo(*stride as i64).within(inside)
            };
            let folded = start.map(|start| Extent { start, ..extent }).filter(|own| inside.includes(own.hull()));
            paths(element, folded.unwrap_or(Extent { start: Offsets::ZERO, bytes: *stride as i64 }), prefix, found);
        }
        Layout::Record(_) => {
            for segment in layout.segments() {
                let starts = segment.bytes.plus(Interval::new((1 - extent.bytes).into(), 0));
                match (extent.start.within(starts), segment.member) {
                    (Some(start), Some((offset, name, inner))) => {
                        let extent = Extent { start: start.minus(Offsets::exactly(offset)), ..extent };
                        paths(inner, extent, &format!("{prefix}{}", path_step(name)), found);
                    }
                    (Some(_), None) => found.push(prefix.into()),
                    (None, _) => {}
                }
            }
        }
        _ => found.push(prefix.into()),
    }
}
