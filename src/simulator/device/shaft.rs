//! Trapezoid ramps in closed form, so that a long stretch of time costs no more than a short one.

/// In turns and seconds, positive in the direction that counts up.
#[derive(Debug, Clone, Copy, Default)]
pub struct Shaft {
    pub angle: f64,
    pub speed: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Ramp {
    pub top_speed: f64,
    pub acceleration: f64,
    pub deceleration: f64,
}

#[derive(Debug, Clone, Copy)]
pub enum Goal {
    /// Come to rest at this angle.
    Angle(f64, Ramp),
    /// Reach this speed and keep it.
    Speed { speed: f64, rate: f64 },
    /// Come to rest anywhere.
    Rest { rate: f64 },
}

/// Below 2 rpm a drive reports standstill.
pub const STANDSTILL: f64 = 2.0 / 60.0;

/// A stretch of constant acceleration.
struct Phase {
    seconds: f64,
    final_speed: f64,
}

impl Shaft {
    /// Runs for up to `seconds`. If the goal is reached, says how long that took.
    pub fn run(&mut self, goal: Goal, seconds: f64) -> Option<f64> {
        let mut remaining = seconds;
        // Turning back, speeding up, cruising and braking are four; the rest absorbs rounding.
        for _ in 0..8 {
            let Some(phase) = self.next_phase(goal) else {
                self.speed = 0.0;
                if let Goal::Angle(angle, _) = goal {
                    self.angle = angle;
                }
                return Some(seconds - remaining);
            };
            if phase.seconds > remaining {
                let gain = (phase.final_speed - self.speed) * remaining / phase.seconds;
                self.pass(remaining, self.speed + gain);
                break;
            }
            self.pass(phase.seconds, phase.final_speed);
            remaining -= phase.seconds;
        }
        None
    }

    fn pass(&mut self, seconds: f64, final_speed: f64) {
        self.angle += (self.speed + final_speed) / 2.0 * seconds;
        self.speed = final_speed;
    }

    fn change_to(&self, final_speed: f64, rate: f64) -> Phase {
        Phase { seconds: (final_speed - self.speed).abs() / rate, final_speed }
    }

    fn next_phase(&self, goal: Goal) -> Option<Phase> {
        match goal {
            // Friction does the rest, so a drive that reports standstill does stand still.
            Goal::Rest { rate } => (self.speed.abs() > STANDSTILL)
                .then(|| self.change_to(STANDSTILL.copysign(self.speed), rate)),
            Goal::Speed { speed, .. } if speed == self.speed => {
                Some(Phase { seconds: f64::INFINITY, final_speed: speed })
            }
            Goal::Speed { speed, rate } => Some(self.change_to(speed, rate)),
            Goal::Angle(angle, ramp) => self.approach(angle, ramp),
        }
    }

    fn approach(&self, angle: f64, ramp: Ramp) -> Option<Phase> {
        let Ramp { top_speed, acceleration, deceleration } = ramp;
        let tolerance = 1e-8 + angle.abs() * 1e-12;
        let (distance, sign) = ((angle - self.angle).abs(), (angle - self.angle).signum());
        if self.speed == 0.0 && distance <= 2.0 * tolerance {
            return None;
        }
        let speed = self.speed * sign;
        let spare = distance - speed * speed / (2.0 * deceleration);
        Some(if speed < 0.0 || spare <= tolerance {
            self.change_to(0.0, deceleration)
        } else if speed > top_speed {
            self.change_to(top_speed * sign, deceleration)
        } else if speed < top_speed {
            let both = acceleration * deceleration / (acceleration + deceleration);
            let peak = (speed * speed + 2.0 * spare * both).sqrt();
            self.change_to(peak.min(top_speed) * sign, acceleration)
        } else {
            Phase { seconds: spare / speed, final_speed: self.speed }
        })
    }
}
