//! The same world on PROFINET, where an output frame takes the place of a telegram.

use std::mem;
use std::time::Instant;

use fastrand::Rng;

use super::super::super::rig::{Rig, ms};
use super::super::observer::Tally;
use super::{OutageKind, World};
use crate::config::StopMode;
use crate::simulator::Quirks;

impl<'a> World<'a> {
    pub fn of_stations(seed: u64, tally: &'a mut Tally) -> Self {
        let mut random = Rng::with_seed(seed);
        let devices = format!(
            "0=AG25,positioning_speed=40,step_distance=40,network_options=47 \
             1=AG26,positioning_speed=30,step_distance=-25,limit_2=20,limit_1=900,position=50 \
             2=AG25,operating_mode={} 3=AG25",
            random.u8(..2),
        );
        let quirks = [Quirks::CONTROL_BEFORE_DATA, Quirks::LAGGING_STATUS, Quirks::SLOW_RECORDS];
        let quirks = quirks.into_iter().filter(|_| random.u8(..3) == 0).collect();
        let rig = Rig::of_stations(&devices, random.u8(..), quirks, |bus| {
            bus.profinet.as_mut().unwrap().cycle = ms(random.choice([4, 16, 16, 64]).unwrap());
            bus.nodes.iter_mut().for_each(|it| it.stop = random.choice(StopMode::NAMES).unwrap().1);
        });
        Self::around(rig, seed, random, tally)
    }

    pub(super) fn has_stations(&self) -> bool {
        self.rig.config.profinet.is_some()
    }

    pub(super) fn step_stations(&mut self, limit: Instant) {
        self.rig.ether().loss = if self.burst > 0 { 1.0 } else { self.noise };
        self.rig.step(limit);
        self.rig.ether().sent.clear();
        self.observe();
        for (node, has_arrived) in mem::take(&mut self.rig.ether().outputs) {
            self.tally.exchanges += 1;
            self.tally.damaged_telegrams += u64::from(!has_arrived);
            let axis = &mut self.axes[usize::from(node)];
            let outage = axis.outage.as_mut().filter(|outage| outage.kind != OutageKind::Supply);
            if outage.map(|outage| outage.missed += 1).is_some() || !has_arrived {
                axis.observer.disturbed(self.rig.now);
            } else {
                let verdict = axis.observer.heard();
                self.check(verdict.map_err(|why| format!("node {node}: {why}")));
            }
        }
        self.burst = self.burst.saturating_sub(1);
    }
}
