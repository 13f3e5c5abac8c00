"""The MuJoCo model: three bodies, eleven joints, no contacts and no constraints.

    joints   barge x, y, z, roll, pitch, yaw | slew, luff | two swing angles, winch

All but the swing are velocity servos, so barge motion enters a rollout as six controls. A servo
has an armature A that dwarfs its load and the gain A / (h + τ) for a step h, which makes it

    v ← v + h / (h + τ) · (command − v),

a lag with mean delay τ at any step. The barge has τ = 0 and follows its command exactly.
The cable is a massless rod of variable length; `tension` tells when a real one would go slack.
"""

import mujoco
import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from kaliko.conventions.forecaster import Array
from kaliko.study.crane.settings import CraneSettings
from kaliko.study.scenario.dataset import se3

GRAVITY = 9.81
ARMATURE = 1e12
BARGE_JOINTS = ("x", "y", "z", "roll", "pitch", "yaw")
DRIVE_JOINTS = ("slew", "luff", "winch")

BARGE, CRANE, SWING = slice(0, 6), slice(6, 11), slice(8, 10)

XML = """
<mujoco model="crane">
  <option timestep="{step}" gravity="0 0 -{gravity}">
    <flag constraint="disable" contact="disable" eulerdamp="disable" island="disable"/>
  </option>
  <default><default class="driven"><joint armature="{armature}"/></default></default>
  <worldbody>
    <body name="barge" childclass="driven">
      <inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="y" type="slide" axis="0 1 0"/>
      <joint name="z" type="slide" axis="0 0 1"/>
      <joint name="roll" axis="1 0 0"/>
      <joint name="pitch" axis="0 1 0"/>
      <joint name="yaw" axis="0 0 1"/>
      <body name="boom" pos="{pivot[0]} {pivot[1]} {pivot[2]}">
        <inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>
        <joint name="slew" axis="0 0 1"/>
        <joint name="luff" axis="1 0 0"/>
        <body name="payload" pos="0 {reach} {height}">
          <inertial pos="0 0 0" mass="{payload}" diaginertia="1 1 1"/>
          <joint name="swing_out" axis="1 0 0" pos="0 0 {cable}" armature="0"/>
          <joint name="swing_across" axis="0 1 0" pos="0 0 {cable}" armature="0"/>
          <joint name="winch" type="slide" axis="0 0 -1"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>{servos}</actuator>
  <sensor><framepos objtype="xbody" objname="payload"/></sensor>
</mujoco>
"""


def build_model(crane: CraneSettings, step: float) -> mujoco.MjModel:
    """Controls: the barge's six rates, then slew, luff and winch. Sensor: the payload's place."""
    lags = dict.fromkeys(BARGE_JOINTS, 0.0) | dict.fromkeys(DRIVE_JOINTS, crane.drive_lag)
    servos = (f'<velocity joint="{j}" kv="{ARMATURE / (step + lag)}"/>' for j, lag in lags.items())
    xml = XML.format(
        step=step,
        gravity=GRAVITY,
        armature=ARMATURE,
        reach=crane.reach,
        height=crane.target[2] - crane.pivot[2],
        servos="".join(servos),
        **crane.model_dump(),
    )
    return mujoco.MjModel.from_xml_string(xml)


def push(model: mujoco.MjModel, force: Array) -> None:
    """Put a horizontal force (2,) on the payload. It alone feels gravity, so gravity is tilted."""
    model.opt.gravity[:2] = force / model.body_mass[-1]


def barge_joints(twists: Array) -> Array:
    """The barge's joint positions (..., 6) for twists (..., 6)."""
    motion = se3.exp(twists).reshape(-1, 6)
    angles = Rotation.from_rotvec(motion[:, 3:]).as_euler("XYZ")
    return np.hstack([motion[:, :3], angles]).reshape(twists.shape)


def landmarks(model: mujoco.MjModel, data: mujoco.MjData) -> Array:
    """The boom's pivot, its tip and the payload (3, 3), in the world at `data.qpos`."""
    mujoco.mj_kinematics(model, data)
    return np.array([data.body("boom").xpos, data.joint("swing_out").xanchor, data.xpos[-1]])


def hang_at(model: mujoco.MjModel, barge: Array, target: Array) -> Array:
    """The joint positions that hang the payload still at `target`, or as near as the boom gets."""
    lean = model.opt.gravity[:2] / GRAVITY
    data = mujoco.MjData(model)
    data.qpos[BARGE] = barge

    def miss(joints: Array) -> Array:
        data.qpos[CRANE] = joints
        _, tip, payload = landmarks(model, data)
        cable = tip - payload
        return np.concatenate([payload - target, cable[:2] + lean * cable[2]])

    return np.concatenate([barge, least_squares(miss, np.zeros(5)).x])


def tension(tip: Array, payload: Array, mass: float, step: float) -> Array:
    """T = m (p̈ + g ẑ) · n in N, with n the cable's direction, at all but the two end samples."""
    pull = np.diff(payload, 2, axis=0) / step**2 + [0, 0, GRAVITY]
    cable = (tip - payload)[1:-1]
    return mass * (pull * cable).sum(axis=1) / np.linalg.norm(cable, axis=1)
