//! A cascaded PID controller brings a simulated DC motor to a position, against a load.
//!
//! The same closures run twice: in virtual time, as a unit test would run them, and on real threads.

use std::error::Error;
use std::sync::Arc;

use ritmic::{Executor, Job, LockMode, Mutex, Policy, Report, Task, Time, Work, latest};

const TARGET: f64 = 1.0;
const TOLERANCE: f64 = 0.01;

/// Stands in for the hardware: it keeps moving between calls, under the last voltage.
#[derive(Default)]
struct Motor {
    time: Time,
    volts: f64,
    amps: f64,
    speed: f64,
    angle: f64,
    /// The last instant at which the angle was off its target.
    unsettled: Time,
}

impl Motor {
    fn advance(&mut self, now: Time) -> &mut Motor {
        const STEP: Time = Time::from_micros(100);
        let (ohms, henries, torque_per_amp, inertia, load) = (1.0, 0.02, 0.05, 1e-3, 0.02);
        while self.time + STEP <= now {
            let dt = STEP.as_secs_f64();
            self.amps += dt * (self.volts - ohms * self.amps - torque_per_amp * self.speed) / henries;
            self.speed += dt * (torque_per_amp * self.amps - load) / inertia;
            self.angle += dt * self.speed;
            self.time += STEP;
            if (self.angle - TARGET).abs() > TOLERANCE {
                self.unsettled = self.time;
            }
        }
        self
    }
}

struct Pid {
    gains: [f64; 3],
    limit: f64,
    integral: f64,
    previous: Option<f64>,
}

impl Pid {
    fn new(gains: [f64; 3], limit: f64) -> Pid {
        Pid { gains, limit, integral: 0.0, previous: None }
    }

    fn update(&mut self, error: f64, dt: Time) -> f64 {
        // Late jobs can run back to back, and a tiny dt would blow the derivative up.
        let ([p, i, d], dt) = (self.gains, dt.as_secs_f64());
        let change = self.previous.replace(error).map_or(0.0, |previous| (error - previous) / dt.max(1e-3));
        self.integral = (self.integral + i * error * dt).clamp(-self.limit, self.limit);
        (p * error + self.integral + d * change).clamp(-self.limit, self.limit)
    }
}

/// The innermost loop owns the voltage, so it is the one that turns the motor off.
struct CurrentLoop {
    motor: Arc<Mutex<Motor>>,
    wanted: ritmic::LatestReader<f64>,
    pid: Pid,
}

impl Work for CurrentLoop {
    fn run(&mut self, job: &mut Job<'_>) {
        let mut motor = self.motor.lock();
        let error = self.wanted.read() - motor.advance(job.now()).amps;
        motor.volts = self.pid.update(error, job.dt());
    }

    fn shutdown(&mut self) {
        self.motor.lock().volts = 0.0;
    }
}

fn controller(motor: &Arc<Mutex<Motor>>) -> Executor {
    let task = |name, millis| {
        let wcet = Time::from_micros(100);
        Task::periodic(name, Time::from_millis(millis), wcet).lock("motor", wcet, LockMode::Write)
    };
    let (mut set_amps, wanted_amps) = latest(0.0);
    let (mut set_speed, mut wanted_speed) = latest(0.0);
    let current =
        CurrentLoop { motor: Arc::clone(motor), wanted: wanted_amps, pid: Pid::new([4.0, 200.0, 0.0], 24.0) };
    let (tachometer, mut speed) = (Arc::clone(motor), Pid::new([0.8, 6.0, 0.0], 10.0));
    let (encoder, mut position) = (Arc::clone(motor), Pid::new([8.0, 0.0, 0.05], 20.0));
    Executor::new(Policy::Rm)
        .task_with(task("current", 1), current)
        .task(task("speed", 2), move |job| {
            let error = wanted_speed.read() - tachometer.lock().advance(job.now()).speed;
            set_amps.write(speed.update(error, job.dt()));
        })
        .task(task("position", 10), move |job| {
            let error = TARGET - encoder.lock().advance(job.now()).angle;
            set_speed.write(position.update(error, job.dt()));
        })
        .duration(Time::from_secs(3))
}

fn drive(how: &str, run: fn(Executor) -> Result<Report, ritmic::Error>) -> Result<Report, Box<dyn Error>> {
    let motor = Arc::new(Mutex::new(Motor::default()));
    let report = run(controller(&motor))?;
    let motor = motor.lock();
    if motor.unsettled + Time::from_millis(200) > motor.time {
        return Err(format!("{how}: the motor did not settle; it is at {:.4} rad", motor.angle).into());
    }
    println!(
        "{how}: within 1% from {} on, ending at {:.4} rad and {} V",
        motor.unsettled, motor.angle, motor.volts
    );
    Ok(report)
}

fn main() -> Result<(), Box<dyn Error>> {
    drive("virtual time", Executor::simulate)?;
    let report = drive("real threads", |executor| executor.best_effort().run())?;
    println!("\n{report}");
    Ok(())
}
