"""A capability of your own. To try it in a folder made by ``cordee init``:

1. Copy this file into the folder, and drill.toml into its missions/.
2. In robots/rover.toml, above [devices], add: capabilities = ["drill.py"]
3. Run ``cordee up``, and then ``cordee dispatch missions/drill.toml --wait``.
"""

import cordee


class Drill(cordee.Capability):
    needs = "ManipulationProvider"
    duration = 2.0

    async def run(self, step: cordee.StepContext, depth: float, passes: int = 2) -> dict:
        if depth > 0.5:
            raise cordee.StepFailed(f"the drill is 0.5 m long, and {depth} m is deeper.")
        for done in range(1, passes + 1):
            await step.use("Manipulator", "drill", depth=depth * done / passes)
            step.progress(done / passes)
        return {"site": step.place, "depth": depth}
