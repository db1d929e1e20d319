"""Help that needs no imports."""

OVERVIEW = """\
seislight: from a SEG-Y file to a result for your interpretation software

Models that work with no training:
  fault3d       named fault surfaces, sticks and probability, from a 3D volume
  fault         fault probability, mask and sticks, from 2D lines or far-apart sections
  apex          diffraction apexes, and on to velocities and migration
  first_break   first-break picks with their uncertainty, from shot gathers
  shingling     the shots whose first arrivals shingle
  rtm           a dense survey's image from a coarse migration
  reflectivity  reflectivity from a migrated image

Commands:
  predict   seislight predict --pretrained fault3d --input survey.sgy --output results
  view      seislight view survey.sgy --results results
  revise    seislight revise survey.sgy --results results --output revised --labels sticks.txt
  fit       seislight fit --config fault3d.yaml --pretrained fault3d \\
                --data.seismic survey.sgy --data.labels sticks.txt
  test      score a model on labelled files (validate: on its run's validation data)
  info      what a SEG-Y, SU, SEG-2, radar or .npy file holds, and how it is read
  simulate  write example SEG-Y and labels
  export    write a model as ONNX
  demo      run everything on small examples, and write a page of pictures

For more: seislight COMMAND --help"""

_MORE = """
  --model.NAME, --data.NAME    the task's own options
  --segy.NAME                  overrides of how files are read; see seislight info --help
  --trainer.NAME               any option of Lightning's Trainer, such as devices
  --print_config               show every setting and stop

To list a task's options: seislight {0} --pretrained fault --help"""

_SCORE = """\
usage: seislight {0} (--ckpt_path FILE | --pretrained NAME) [options]

{1}

  --data.seismic FILE ...      seismic files, a folder, or a pattern in quotes
  --data.labels FILE ...       their labels; for rtm and reflectivity, --data.target
  --run_dir FOLDER             where the scores are written"""

_TEST = """\
Score a model on labelled files, or else on simulated data. scores.csv has each section, shot and
file. Name several checkpoints or models to compare them side by side."""

COMMANDS = {
    "fit": """\
usage: seislight fit --config CONFIG [options]

Train a model. With no data, it trains on the built-in simulator.

  --config CONFIG              a file, MODEL.yaml for any shipped model, or paper/MODEL.yaml;
                               repeat it to stack them
  --pretrained NAME            starting weights: a shipped model or a checkpoint
  --ckpt_path FILE             resume the run that wrote this checkpoint
  --data.seismic FILE ...      seismic files, a folder, or a pattern in quotes
  --data.labels FILE ...       their labels; for rtm and reflectivity, --data.target
  --run_dir FOLDER             default: a new folder under runs/
  --tracking.tool TOOL         wandb (offline; the default), tensorboard or none"""
    + _MORE.format("fit"),
    "validate": _SCORE.format("validate", "Score a model on the data that fit keeps aside.")
    + _MORE.format("validate"),
    "test": _SCORE.format("test", _TEST) + _MORE.format("test"),
    "predict": """\
usage: seislight predict (--pretrained NAME | --ckpt_path FILE) --input FILE ... --output FOLDER

Write SEG-Y results, tables and an HTML report. An interrupted run carries on when repeated.
A bad input is named, and the others go on.

  --pretrained NAME            fault3d, fault, apex, first_break, shingling, rtm, reflectivity,
                               or a checkpoint
  --input FILE ...             files, a folder, or a pattern in quotes
  --window.AXIS FIRST:LAST     only this part, along inline, crossline, trace, shot, time_ms,
                               time_ns or depth_m
  --overwrite                  replace earlier results"""
    + _MORE.format("predict"),
    "revise": """\
usage: seislight revise SEISMIC ... --results FOLDER --output FOLDER [--labels FILE] [options]

Derive the results again, with other options and with your corrections. The network is not run.

  SEISMIC                      the files, folder or pattern that predict had
  --results FOLDER             what predict wrote; its options hold unless you change them
  --labels FILE                your picks, which replace the model's on their sections or shots
  --model.NAME                 any option that does not need the network, such as threshold
  --overwrite                  replace earlier results""",
    "simulate": """\
usage: seislight simulate NAME --output FOLDER [options]

Write SEG-Y and labels in the forms that fit reads.
NAME is fault3d, fault, apex, first_break, shingling, rtm or reflectivity.

To list a simulator's options: seislight simulate fault --help""",
    "export": """\
usage: seislight export (--pretrained NAME | --ckpt_path FILE) --output FILE.onnx [--overwrite]

Write the network as ONNX, with free image sizes and its settings as metadata, and check it
against the checkpoint in ONNX Runtime.""",
}
