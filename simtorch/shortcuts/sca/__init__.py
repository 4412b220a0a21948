"""The paper's SCA step on the precoder."""
